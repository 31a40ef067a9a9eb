"""The HTTP API, for a system that has no Kafka client: events go in, and job statuses come out.

`intake` and `job_index` work on the log and know nothing of HTTP; `routes` puts them on the web.
Both go through Kafka and not to a scheduler, so every replica can answer for every site.
"""
