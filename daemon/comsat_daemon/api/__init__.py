"""The HTTP API, for a system that has no Kafka client: events go in, and statuses come out.

`intake` and the two indexes work on the log, and `routes` puts them on the web. All go through
Kafka and not to a scheduler, so every replica can answer for every site.
"""
