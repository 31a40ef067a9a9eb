"""Which vehicle serves which jobs in which order, where it charges, and the timing of that."""
