"""The VDA 5050 gateway: `control` decides, and `service` connects it to Kafka and MQTT."""
