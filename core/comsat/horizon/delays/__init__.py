"""Delays and holds: shifts the plan in time, and withdraws what can no longer be driven."""
