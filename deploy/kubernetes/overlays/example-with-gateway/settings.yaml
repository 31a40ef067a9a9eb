sites: [/etc/comsat/sites]
brokers: plant-kafka-bootstrap:9093
create_topics: false
tls_ca_file: /etc/comsat/kafka/ca.crt
sasl_mechanism: SCRAM-SHA-512
sasl_username: comsat
sasl_password_file: /etc/comsat/kafka/password
