# Settings for `comsat run --config`, as the systemd unit and the container image use them.
# Flags and COMSAT_* variables override this file. docs/operations.md lists every setting.

# Site files, or folders of them. A relative path starts at this file's folder.
sites: [sites]
brokers: 127.0.0.1:9092
topic_prefix: comsat

# Reading the metrics, probes and live view takes no login. Widen this only on a trusted network.
http: 127.0.0.1:8080
log_level: info

# For a cluster with TLS and SCRAM. comsat.service shows how to hand over the password.
# tls_ca_file: kafka-ca.crt
# sasl_mechanism: SCRAM-SHA-512
# sasl_username: comsat
