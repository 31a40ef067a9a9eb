apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: comsat.gateway
spec:
  partitions: 1
  replicas: 3
  config:
    min.insync.replicas: 2
    cleanup.policy: compact
    segment.ms: 600000
    segment.bytes: 16777216
    min.cleanable.dirty.ratio: "0.1"
    delete.retention.ms: 600000
