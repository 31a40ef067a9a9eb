"""The plant in whole units: roads, vehicles, jobs, moves, batteries and work budgets."""
