"""Where results go: the local store, checkpoints, InfluxDB and MQTT."""
