# Strimzi puts this user's password into the Secret `comsat`.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: comsat
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: comsat., patternType: prefix}
        operations: [Read, Write, DescribeConfigs]
      - resource: {type: group, name: comsat, patternType: literal}
        operations: [Read]
      - resource: {type: transactionalId, name: comsat., patternType: prefix}
        operations: [Write]
