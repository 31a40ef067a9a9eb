"""What leaves the scheduler: checked forecasts, commitments, job statuses and the overview."""
