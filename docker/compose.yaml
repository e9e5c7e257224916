# One machine: the API, workers and Valkey, with the file store on a volume. See docs/guides/deployment.md.
name: ogive

x-ogive: &ogive
  image: ogive
  init: true
  restart: unless-stopped
  # Longer than OGIVE_DRAIN_SECONDS.
  stop_grace_period: 40s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis: {condition: service_healthy}
  environment:
    OGIVE_REDIS_URL: redis://redis:6379
  volumes:
    - data:/var/lib/ogive

services:
  api:
    <<: *ogive
    build: {context: .., dockerfile: docker/Dockerfile}
    command: [api]
    # Ogive speaks plain HTTP: put a TLS proxy before it.
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *ogive
    pull_policy: never
    command: [worker]
    # A worker has no port.
    healthcheck: {disable: true}

  redis:
    image: valkey/valkey:8
    restart: unless-stopped
    # It holds the queue, so it must not evict.
    command: [valkey-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 5s
    volumes:
      - redis:/data

volumes:
  data:
  redis:
