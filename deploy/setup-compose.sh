#!/usr/bin/env bash
# Prepares the Compose stack: random passwords in .env, the twin's image, and site/site.toml.
# Arguments go to `twin init`. Whatever exists already is kept.
set -euo pipefail
cd "$(dirname "$(realpath -- "${BASH_SOURCE[0]}")")"

if ! docker compose version >/dev/null 2>&1; then
  echo "setup-compose.sh: Docker with its Compose plugin is needed; install both first" >&2
  exit 2
fi

touch .env
chmod 600 .env
for name in MQTT_TWIN MQTT_DEVICES INFLUXDB_ADMIN INFLUXDB_TWIN INFLUXDB_GRAFANA GRAFANA_ADMIN; do
  if ! grep -q "^${name}_PASSWORD=." .env; then
    [[ -z $(tail -c 1 .env) ]] || echo >>.env
    # 24 characters, since some relays take no more than 32.
    echo "${name}_PASSWORD=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')" >>.env
  fi
done

# The containers run as users of their own, who must be able to read what is mounted.
mkdir -p site
chmod -R a+rX mosquitto grafana
chmod a+rx site
docker compose build twin
if [[ ! -e site/site.toml ]]; then
  # The container knows nothing of this machine's time zone.
  zone=$(realpath -m /etc/localtime)
  docker compose run --rm --no-deps --user "$(id -u):$(id -g)" --env "TZ=${zone##*zoneinfo/}" \
    --volume "$PWD/site:/new" --workdir /new twin init --compose "$@"
fi

cat <<TEXT

The site file is $PWD/site/site.toml. Start the stack from $PWD:
  docker compose up -d
  docker compose exec twin twin check site.toml --live
Devices log in to port 1883 as "devices", and you to Grafana on port 3000 as "admin". The passwords are in .env.
TEXT
