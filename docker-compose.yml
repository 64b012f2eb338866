# The system that `slotstream up` runs, as containers. See docs/how-to/operate.md.
# This file has been validated, but these containers have never been started.

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    kafka:
      condition: service_healthy
    postgres:
      condition: service_healthy
  environment:
    SLOTSTREAM_KAFKA: kafka:19092
    SLOTSTREAM_KAFKA_SECURITY: SASL_PLAINTEXT
    SLOTSTREAM_KAFKA_USERNAME: slotstream
    SLOTSTREAM_KAFKA_PASSWORD: ${KAFKA_PASSWORD:?set it in .env}
    SLOTSTREAM_DATABASE_URL: postgresql://slotstream:${POSTGRES_PASSWORD:?set it in .env}@postgres/slotstream
    # Inside a container a service listens beyond loopback, so tokens are required.
    SLOTSTREAM_READ_TOKEN: ${SLOTSTREAM_READ_TOKEN:?set it in .env}
    SLOTSTREAM_WRITE_TOKEN: ${SLOTSTREAM_WRITE_TOKEN:?set it in .env}
    SLOTSTREAM_HEALTH_ADDRESS: 0.0.0.0:8000

services:
  state:
    <<: *service
    command: [state]

  worker:
    <<: *service
    command: [worker]

  gateway:
    <<: *service
    command: [gateway, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8641:8000"]

  monitor:
    <<: *service
    # To apply regulations from the monitor, add: --allow-changes, --gateway, "http://gateway:8000"
    command: [monitor, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8640:8000"]

  postgres:
    image: postgres:16
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_USER: slotstream
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, because the server that sets up a new database listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, slotstream]
      interval: 5s
      timeout: 5s
      retries: 24

  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      # Any user of the host can reach a container's address, so only its loopback is left open.
      KAFKA_LISTENERS: SERVICES://:19092,HOST://:9092,INSIDE://localhost:9094,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092,INSIDE://localhost:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:SASL_PLAINTEXT,HOST:SASL_PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_SASL_ENABLED_MECHANISMS: PLAIN
      KAFKA_LISTENER_NAME_SERVICES_PLAIN_SASL_JAAS_CONFIG: &account >-
        org.apache.kafka.common.security.plain.PlainLoginModule required
        user_slotstream="${KAFKA_PASSWORD:?set it in .env}";
      KAFKA_LISTENER_NAME_HOST_PLAIN_SASL_JAAS_CONFIG: *account
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9094", --list]
      interval: 15s
      timeout: 15s
      retries: 12

volumes:
  kafka:
  postgres:
