"""What each kind of event says. Handlers record facts, and later phases bring the plan in line."""
