"""The log that carries events in and messages out, and stores state: Kafka, or one in memory."""
