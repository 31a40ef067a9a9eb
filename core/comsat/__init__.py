"""ComSat Scheduler's library."""
