sites: [/etc/comsat/sites]
brokers: kafka:9092
