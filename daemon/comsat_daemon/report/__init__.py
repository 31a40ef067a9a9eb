"""What happened at a site in a stretch of time, worked out from its events and messages alone.

The `fold` takes them from the `topics` or from a run in this process. It follows `jobs`,
`incidents` and each vehicle's `track`, and gives the `figures`, which `tables` and `page` show.
"""
