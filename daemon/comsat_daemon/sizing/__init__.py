"""How many vehicles a table of flows needs.

The `search` picks fleet sizes, beginning from the `estimate`. A `trial` runs the scheduler with
such a fleet from `fleets`, and the `study` is the answer, which `page` shows.
"""
