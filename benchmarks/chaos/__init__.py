"""`make chaos`: real daemons on a real Kafka, killed, paused and flooded, and then audited."""
