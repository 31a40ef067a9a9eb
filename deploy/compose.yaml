# A whole plant on one machine, for trying out: docker compose -f deploy/compose.yaml up --build
# It has one broker and no logins, so every port is published on loopback only.
name: comsat

x-comsat: &comsat
  build:
    context: ..
    dockerfile: deploy/container/Containerfile
  environment:
    COMSAT_BROKERS: kafka:19092
  volumes:
    - ../examples/hall.yaml:/etc/comsat/sites/hall.yaml:ro
    - ../examples/cell.yaml:/etc/comsat/sites/cell.yaml:ro
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      start_period: 60s

  comsat:
    <<: *comsat
    ports: ["127.0.0.1:8080:8080"]
    restart: unless-stopped
    stop_grace_period: 20s
    depends_on:
      kafka: {condition: service_healthy}

  simulator:
    <<: *comsat
    command: [simulate, /etc/comsat/sites/hall.yaml, --live, --endless]
    restart: unless-stopped
    healthcheck: {disable: true}
    depends_on:
      comsat: {condition: service_healthy}

  # The site `cell` has VDA 5050 vehicles. Give them a job: comsat submit cell --task In --task Mill
  mosquitto:
    image: eclipse-mosquitto:2.0
    command: [mosquitto, -c, /mosquitto-no-auth.conf]
    ports: ["127.0.0.1:1883:1883"]

  gateway:
    <<: *comsat
    command: [gateway, --site, /etc/comsat/sites/cell.yaml, --mqtt, "mqtt://mosquitto:1883"]
    restart: unless-stopped
    depends_on:
      comsat: {condition: service_healthy}
      mosquitto: {condition: service_started}

  vehicles:
    <<: *comsat
    command: [simulate, /etc/comsat/sites/cell.yaml, --mqtt, "mqtt://mosquitto:1883", --live]
    restart: unless-stopped
    healthcheck: {disable: true}
    depends_on:
      comsat: {condition: service_healthy}
      mosquitto: {condition: service_started}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/comsat-solver.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
