# The whole service with its monitoring. It needs three secrets in `.env`: see docs/deployment.md.
name: voltwatch

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-settings: &settings
  VOLTWATCH_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379
  VOLTWATCH_LOG_FORMAT: ${VOLTWATCH_LOG_FORMAT:-text}

x-role: &role
  <<: *confined
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  environment: *settings
  depends_on:
    redis: {condition: service_healthy}

# The image's health check asks the API. Other roles show in its metrics instead.
x-role-without-port: &role-without-port
  <<: *role
  healthcheck: {disable: true}

services:
  redis:
    <<: *confined
    image: redis:7.4.7-alpine
    user: redis
    command:
      - redis-server
      - --bind
      - 0.0.0.0
      - --port
      - "6379"
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      start_period: 5m
    volumes: ["redis:/data"]

  api:
    <<: *role
    command: [serve, --workers, "0"]
    environment:
      <<: *settings
      VOLTWATCH_ADMIN_TOKEN: ${VOLTWATCH_ADMIN_TOKEN:?set it in .env}
    ports: ["${BIND_ADDRESS:-127.0.0.1}:8000:8000"]

  worker:
    <<: *role-without-port
    command: [worker]
    deploy: {replicas: 2}

  deliverer:
    <<: *role-without-port
    command: [deliver]
    environment:
      <<: *settings
      VOLTWATCH_ALERTMANAGER_URL: http://alertmanager:9093
      VOLTWATCH_WEBHOOK_URL: ${VOLTWATCH_WEBHOOK_URL:-}
      VOLTWATCH_WEBHOOK_SECRET: ${VOLTWATCH_WEBHOOK_SECRET:-}
      VOLTWATCH_PUBLIC_URL: ${VOLTWATCH_PUBLIC_URL:-http://127.0.0.1:8000}

  # Runs once at each `up`, so that Prometheus has a fresh token that can only read.
  scrape-token:
    <<: *role-without-port
    restart: "no"
    entrypoint: [sh, -c]
    command:
      - >-
        voltwatch token revoke prometheus 2>/dev/null;
        voltwatch token create prometheus --role read > /var/lib/voltwatch/token
    volumes: ["scrape-token:/var/lib/voltwatch"]

  # Prometheus and Alertmanager ask for no password, so their ports stay on loopback.
  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
      - --web.listen-address=0.0.0.0:9090
      - --web.external-url=http://127.0.0.1:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - scrape-token:/run/voltwatch:ro
      - prometheus:/prometheus
    depends_on:
      scrape-token: {condition: service_completed_successfully}

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/grid.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    ports: ["${BIND_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

  demo:
    <<: *role-without-port
    profiles: [demo]
    restart: "no"
    command: [demo, --url, "http://api:8000"]
    environment:
      VOLTWATCH_TOKEN: ${VOLTWATCH_ADMIN_TOKEN:?set it in .env}
    depends_on:
      api: {condition: service_healthy}

volumes:
  redis:
  scrape-token:
  prometheus:
  alertmanager:
  grafana:
