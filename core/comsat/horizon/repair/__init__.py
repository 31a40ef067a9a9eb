"""Repair: plans vehicles again whose tracks a disruption has harmed."""
