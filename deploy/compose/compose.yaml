# Two replicas behind nginx, on one persistent Redis and one PostgreSQL. See docs/deploying.md.
name: tokenmint

x-tokenmint: &tokenmint
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    TOKENMINT_ISSUER: ${ISSUER:?set it in .env to the public https URL}
    TOKENMINT_REDIS: redis://redis:6379
    TOKENMINT_REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}
    TOKENMINT_REGISTRY: postgres://tokenmint@postgres/tokenmint?sslmode=disable # on the internal network
    PGPASSWORD: &postgres-password ${POSTGRES_PASSWORD:-${REDIS_PASSWORD}}
    TOKENMINT_TRUSTED_PROXIES: 172.30.80.10/32
    TOKENMINT_METRICS_LISTEN: ":9090"

x-replica: &replica
  <<: *tokenmint
  # The flag keeps proxy_user_header off, since nginx.conf passes on a client's own headers.
  # Remove it only once that file sets or clears the header on every route.
  command: [serve, --proxy-user-header=]
  restart: unless-stopped
  stop_grace_period: 30s # draining takes 25 s at most
  volumes: ["data:/data:ro"]
  depends_on:
    admin: {condition: service_completed_successfully}
    redis: {condition: service_started} # a replica waits for these two by itself
    postgres: {condition: service_started}

services:
  # The only writer of the data folder. At start-up it makes the keys, once for
  # both replicas. Later: docker compose run --rm admin apps list
  admin:
    <<: *tokenmint
    command: [keys, list]
    volumes: ["data:/data"]
    networks: [store]

  # nginx resolves names only as it starts, so the addresses are fixed.
  tokenmint-a:
    <<: *replica
    networks: {store: {}, edge: {ipv4_address: 172.30.80.11}}
  tokenmint-b:
    <<: *replica
    networks: {store: {}, edge: {ipv4_address: 172.30.80.12}}

  proxy:
    image: nginx:stable-alpine
    restart: unless-stopped
    depends_on: [tokenmint-a, tokenmint-b]
    ports: ["${PORT:-443}:8443"]
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
      - ./tls:/etc/nginx/tls:ro
    networks: {edge: {ipv4_address: 172.30.80.10}}

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, /etc/redis.conf, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      start_period: 5m # while it loads its data
    volumes:
      - ./redis.conf:/etc/redis.conf:ro
      - redis:/data
    networks: [store]

  # Holds the managed apps.
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tokenmint
      POSTGRES_PASSWORD: *postgres-password
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, tokenmint]
      interval: 2s
      start_period: 1m
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [store]

networks:
  edge:
    ipam:
      config: [{subnet: 172.30.80.0/24}]
  store:
    internal: true

volumes:
  data:
  redis:
  postgres:
