"""Placing jobs in the plan, repairing it after a disruption, and improving it."""
