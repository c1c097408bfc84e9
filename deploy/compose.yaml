# One node with its servers. docs/operations.md shows how to write the .env file beside this one.
services:
  payhub:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 30s
    environment:
      PAYHUB_DATABASE_URL: postgres://payhub:${POSTGRES_PASSWORD:?set it in .env}@postgres/payhub?sslmode=disable
      PAYHUB_NATS_URL: nats://payhub:${NATS_HUB_PASSWORD:?set it in .env}@nats:4222
      PAYHUB_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379
      PAYHUB_MASTER_KEY: ${PAYHUB_MASTER_KEY:?set it in .env}
      PAYHUB_PUBLIC_URL: ${PAYHUB_PUBLIC_URL:?set it in .env}
      PAYHUB_TRUSTED_PROXIES: ${PAYHUB_TRUSTED_PROXIES:-}
    ports:
      - 127.0.0.1:8080:8080 # The API and the console.
      - 127.0.0.1:8081:8081 # For the proxy that serves the public address over TLS.
    volumes:
      - /tmp # Statements and exports are spooled here.
    depends_on:
      postgres: {condition: service_healthy}
      nats: {condition: service_started}
      redis: {condition: service_started}

  postgres:
    image: postgres:17
    restart: unless-stopped
    # Statements hold their values, which must stay out of the log.
    command: [postgres, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_USER: payhub
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, payhub]
      interval: 2s
      retries: 30

  nats:
    image: nats:2.15
    restart: unless-stopped
    command: [--config, /etc/nats/nats.conf]
    environment:
      NATS_HUB_PASSWORD: ${NATS_HUB_PASSWORD:?set it in .env}
      NATS_OPERATOR_PASSWORD: ${NATS_OPERATOR_PASSWORD:?set it in .env}
    ports:
      - 127.0.0.1:4222:4222 # For the nats CLI.
    volumes:
      - ./nats.conf:/etc/nats/nats.conf:ro
      - nats:/var/lib/nats

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --maxmemory, 128mb, --maxmemory-policy, volatile-ttl, --requirepass, "${REDIS_PASSWORD:?set it in .env}"]

volumes:
  postgres:
  nats:
