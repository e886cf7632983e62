# Forecheck with Redis, PostgreSQL and a Temporal development server, published on this machine only.
#
#   docker compose run --rm --no-deps forecheck token create /project me --scopes check,report,admin
#   docker compose up
#
# The passwords are for trying it out; set POSTGRES_PASSWORD and REDIS_PASSWORD for anything else.
name: forecheck

services:
  forecheck:
    build: .
    environment:
      FORECHECK_STORE: postgres://forecheck:${POSTGRES_PASSWORD:-forecheck}@postgres/forecheck?sslmode=disable
      FORECHECK_REDIS: redis://:${REDIS_PASSWORD:-forecheck}@redis:6379
    volumes:
      - ${FORECHECK_PROJECT:-./examples/purchasing}:/project:ro
      - tokens:/data
    ports: ["127.0.0.1:8484:8484"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8484/readyz"]
      interval: 5s
      start_period: 30s
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}

  redis:
    image: redis:7-alpine
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:-forecheck}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:-forecheck}
    ports: ["127.0.0.1:6379:6379"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s

  postgres:
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: forecheck
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-forecheck}
    volumes: ["store:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, forecheck]
      interval: 2s
      retries: 15

  # For workers that you run yourself. Its web interface is on port 8233.
  temporal:
    image: temporalio/temporal:latest
    command: [server, start-dev, --ip, 0.0.0.0]
    ports: ["127.0.0.1:7233:7233", "127.0.0.1:8233:8233"]
    healthcheck:
      test: [CMD, temporal, operator, cluster, health]
      interval: 5s

volumes:
  store:
  tokens:
