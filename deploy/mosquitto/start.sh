#!/bin/sh
# Writes the broker's logins from the environment, then becomes the broker.
set -eu
umask 077
passwords=/mosquitto/data/passwords

printf 'twin:%s\ndevices:%s\n' "${MQTT_TWIN_PASSWORD:?}" "${MQTT_DEVICES_PASSWORD:?}" >"$passwords"
mosquitto_passwd -U "$passwords"
exec mosquitto -c /mosquitto/config/mosquitto.conf
