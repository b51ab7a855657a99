# The twin with its broker, database and dashboards. Run ./setup-compose.sh first: it writes .env and the site file.
name: thermal-twin

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local
    options: { max-size: 5m, max-file: "2" }

services:
  twin:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    init: true
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 45s
    depends_on: [mosquitto, influxdb]
    environment:
      MQTT_PASSWORD: ${MQTT_TWIN_PASSWORD:?run ./setup-compose.sh}
      INFLUXDB_PASSWORD: ${INFLUXDB_TWIN_PASSWORD:?run ./setup-compose.sh}
    volumes:
      - ./site:/site:ro
      - twin:/state
    ports:
      - ${PAGE_ADDRESS:-127.0.0.1}:8470:8470 # the page has no login
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8470/healthz', timeout=5)"]
      interval: 60s
      start_period: 120s

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: mosquitto
    command: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_TWIN_PASSWORD: ${MQTT_TWIN_PASSWORD:?run ./setup-compose.sh}
      MQTT_DEVICES_PASSWORD: ${MQTT_DEVICES_PASSWORD:?run ./setup-compose.sh}
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports:
      - "1883:1883"

  influxdb: # reachable from the other containers only
    <<: *service
    image: influxdb:1.11
    environment:
      INFLUXDB_DB: twin
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run ./setup-compose.sh}
      INFLUXDB_WRITE_USER: twin
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_TWIN_PASSWORD:?run ./setup-compose.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run ./setup-compose.sh}
      INFLUXDB_REPORTING_DISABLED: "true"
      # These three would write to the SD card all day.
      INFLUXDB_MONITOR_STORE_ENABLED: "false"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./setup-compose.sh}
      GF_AUTH_ANONYMOUS_ENABLED: "false"
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/twin-overview.json
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_DATABASE: twin
      INFLUXDB_USER: grafana
      INFLUXDB_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run ./setup-compose.sh}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - "3000:3000"

volumes:
  twin:
  mosquitto:
  influxdb:
  grafana:
