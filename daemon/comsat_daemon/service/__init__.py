"""The running service, which connects each site's scheduler to the log.

A `replica` joins the consumer group. For each partition that the group gives it, `partition`
restores the state and starts a loop for each `site`. A site's loop takes events from its `inbox`,
has its `worker` process step the scheduler, and stores the outcome through the partition's
`transactions`.
"""
