"""The text of a first site file. What the user typed enters only through `_literal`, and never a comment."""

from pathlib import Path

from sensors.toml import parse_toml
from twin.site.loader import parse_site
from twin.site.starter.answers import PASSWORD_FILE, Answers
from twin.site.zones import presets

STRIP_W = 5500
_TITLES = {
    "boiler": "A hot-water tank with an immersion heater.",
    "flat": "A flat heated by a strip in a wall/floor junction, with a hot-water tank.",
    "house": "A house with a storage node, a tank with PCM capsules, a solar slab and a ground duct.",
}


def site_text(answers: Answers, origin: str = "site") -> str:
    """Raises `InputError`, naming `origin`, where the answers make no valid site."""
    parts = [_head(answers), _services(answers), _tariff(answers), _planning(answers), _tank(answers)]
    if answers.kind != "boiler":
        parts += [_room(answers), _node(answers)]
    if answers.kind == "house":
        parts.append(_GARDEN)
    text = "\n\n".join(part.strip() for part in parts) + "\n"
    parse_site(parse_toml(text, Path(origin)), origin=origin)
    return text


def _literal(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:.10g}"
    escapes = {'"': '\\"', "\\": "\\\\"}
    return '"' + "".join(escapes.get(c, c) if c.isprintable() else f"\\U{ord(c):08X}" for c in value) + '"'


def _head(answers: Answers) -> str:
    north, east = answers.place
    state_dir = "/state" if answers.compose else "state"
    return f"""
# {_TITLES[answers.kind]}
# Make it fit yours, above all the lines marked CHECK, then try it with `twin check --live`.
# `twin discover` prints the topics and ids of your devices. Every key is in docs/site-file.md.

[site]
name = {_literal(answers.name)}
timezone = {_literal(answers.timezone)}
latitude = {_literal(north)}
longitude = {_literal(east)}
control = "shadow" # plans and records, but never switches. Before "live", read docs/first-installation.md
state_dir = "{state_dir}" # the record and the checkpoints

[calibration]
file = "{state_dir}/calibration.toml" # written by `twin calibrate`; its values replace those below
# every_days = 7 # recalibrate unattended
"""


def _services(answers: Answers) -> str:
    if answers.compose:
        return _COMPOSE_SERVICES
    (host, port), url = answers.broker, answers.influxdb
    login, influx = "" if answers.mqtt_user else "# ", "" if url else "# "
    tls = "tls = true" if port == 8883 else "# tls = true"
    return f"""
[mqtt]
host = {_literal(host)}
port = {1883 if port is None else port}
{login}username = {_literal(answers.mqtt_user or "twin")}
{login}password_file = "{PASSWORD_FILE}" # beside this file
{tls}

{influx}[influxdb] # 1.x; for 2.x and 3 give org, bucket and token_file instead of database
{influx}url = {_literal(url or "http://127.0.0.1:8086")}
{influx}database = "twin"

# [home_assistant] # with this table, Home Assistant finds the twin over MQTT

[web]
port = 8470 # a read-only page, for this machine alone
"""


def _tariff(answers: Answers) -> str:
    if answers.tariff in presets():
        hours = f'preset = {_literal(answers.tariff)}\n# clock = "standard" # for a meter that stays on winter time\n'
    elif answers.tariff == "flat":
        hours = ""
    else:
        hours = f'zones = [{{ name = "offpeak", hours = {_literal(answers.tariff)} }}] # CHECK: the cheap hours\n'
    prices = ", ".join(f"{zone} = {_literal(price)}" for zone, price in answers.zone_prices.items())
    return f"""
[tariff] # for dynamic prices see docs/tariffs.md
currency = {_literal(answers.currency)}
{hours}prices = {{ {prices} }} # CHECK: per kWh, with all fees and taxes
"""


def _planning(answers: Answers) -> str:
    text = "[planning]\nlegionella = { temperature_c = 60 } # once a week, at the cheapest time\n"
    if answers.kind == "boiler":
        return text
    return f"""{text}power_cap_w = {_literal(STRIP_W + answers.power_w)} # CHECK: for all heaters together

[weather]
feed = "open-meteo" # it is sent your latitude and longitude
"""


def _tank(answers: Answers) -> str:
    size = answers.volume_l / 200  # the proportions are those of a common 200 L tank
    height_m = 1.3 * size ** (1 / 3)
    top_m, bottom_m, heater_m = (round(share * height_m, 2) for share in (0.85, 0.23, 0.12))
    capsules = '\ncapsules = { shape = "sphere", diameter_m = 0.038, volume_share = 0.2 } # CHECK'
    filling = capsules if answers.kind == "house" else ""
    ambient = "18" if answers.kind == "boiler" else '"room.air_c"'
    return f"""
[assets.tank]
model = "pcm_tank" # without capsules: plain stratified water
volume_l = {_literal(answers.volume_l)}
height_m = {height_m:.2f} # CHECK: inside
loss_w_k = {1.8 * size ** (2 / 3):.2f} # a guess, which calibration improves{filling}
inputs = {{ ambient_c = {ambient}, mains_c = 10 }}
probes = {{ top = {{ height_m = {top_m} }}, bottom = {{ height_m = {bottom_m} }} }} # CHECK: above the bottom
comfort = [{{ keep = "top", min_c = 45, hours = "06:00-23:00" }}]

{_probes(answers.device, "boiler", "tank", ("top", "bottom"))}

[heaters.immersion]
asset = "tank"
height_m = {heater_m} # CHECK
power_w = {_literal(answers.power_w)}
max_c = 65 # CHECK: keep it below the setting of the heater's own thermostat
{_relay(answers.device, "boiler")}
"""


def _room(answers: Answers) -> str:
    ventilation = '\nsupply_c = "duct.outlet_c"\nsupply_m3_s = "duct.flow_m3_s"' if answers.kind == "house" else ""
    return f"""
[assets.room] # the defaults describe about 60 m², insulated
model = "room"
envelope_w_k = 30 # CHECK: loss through walls and roof; calibration improves both
window_w_k = 30 # CHECK: loss through windows and draughts
comfort = [
  {{ keep = "air_c", min_c = 20, max_c = 24, hours = "06:00-22:00" }},
  {{ keep = "air_c", min_c = 18, max_c = 24, hours = "22:00-06:00" }},
]

[assets.room.inputs]
outdoor_c = "outdoor"
irradiance_w_m2 = "weather.ghi_w_m2"
gains_w = 150{ventilation}

[sensors.room_air]
topic = "home/room/temperature" # CHECK: a bare number; for JSON add path
measures = "room.air_c"

[sensors.outdoor]
topic = "home/outdoor/temperature" # CHECK. With no such sensor, remove this table and use "weather.air_c" as the input
forecast = "weather.air_c"
"""


def _node(answers: Answers) -> str:
    return f"""
[assets.node]
model = "storage_node"
length_m = 24 # CHECK: of all heated junctions together
wall_thickness_m = 0.12 # CHECK
floor_thickness_m = 0.3 # CHECK
strip = {{ on = "core", width_m = 0.3 }} # CHECK: or on "wall", "ceiling" or "floor"
inputs = {{ room_c = "room.air_c" }}
probes = {{ core = {{ x_m = 0, y_m = 0.05 }}, floor = {{ x_m = 0.3, y_m = 0.13 }} }} # CHECK: from the crossing's middle

{_probes(answers.device, "node", "node", ("core", "floor"))}

[heaters.strip]
asset = "node"
power_w = {STRIP_W} # CHECK
max_c = 60 # CHECK: what the strip and the concrete may reach
min_on_s = 900
min_off_s = 900
{_relay(answers.device, "node")}
"""


def _probes(device: str, topic: str, asset: str, probes: tuple[str, ...]) -> str:
    tables = []
    for number, probe in enumerate(probes):
        source = {
            "tasmota": f'topic = "tele/{topic}/SENSOR"\nid = "{number + 1:012}" # CHECK: the probe\'s Id',
            "shelly1": f'topic = "shellies/{topic}/ext_temperature/{number}" # CHECK',
            "shelly2": f'topic = "{topic}" # CHECK: the MQTT prefix\nid = "temperature:{100 + number}"',
            "esphome": f'topic = "{topic}" # CHECK: the topic prefix\nid = "{probe}"',
            "zigbee2mqtt": f'topic = "zigbee2mqtt/{topic}_{probe}" # CHECK\ntimeout_s = 3600',
            "generic": f'topic = "home/{topic}/{probe}" # CHECK: a bare number; for JSON add path',
        }[device]
        tables.append(f'[sensors.{asset}_{probe}]\ndevice = "{device}"\n{source}\nmeasures = "{asset}.{probe}"')
    return "\n\n".join(tables)


def _relay(device: str, topic: str) -> str:
    own_timer = "\n# auto_off = true # once you have set the device to do that, and tested it"
    address, timer = {
        "tasmota": (f'topic = "{topic}" # CHECK: the device\'s Topic', ""),
        "shelly1": (f'topic = "shellies/{topic}" # CHECK', own_timer),
        "shelly2": (f'topic = "{topic}" # CHECK: the MQTT prefix', ""),
        "esphome": (f'topic = "{topic}" # CHECK: the topic prefix\nid = "heater"', own_timer),
        "zigbee2mqtt": (f'topic = "{topic}" # CHECK: the friendly name', ""),
        "generic": (f'topic = "home/{topic}/heater/set" # CHECK\nstate_topic = "home/{topic}/heater"', own_timer),
    }[device]
    lease = "lease_s = 300 # the relay switches itself off this long after the last ON"
    return f'device = "{device}"\n{address}\n{lease}{timer}'


_COMPOSE_SERVICES = """
[mqtt]
host = "mosquitto"
username = "twin"
password_env = "MQTT_PASSWORD"

[influxdb]
url = "http://influxdb:8086"
database = "twin"
username = "twin"
password_env = "INFLUXDB_PASSWORD"

# [home_assistant] # with this table, Home Assistant finds the twin over MQTT

[web]
host = "0.0.0.0" # inside the container; compose.yaml decides who can reach it
port = 8470
"""

_GARDEN = """
[assets.slab]
model = "accumulator"
area_m2 = 12 # CHECK
thickness_m = 0.15 # CHECK
tilt_deg = 90 # CHECK: 0 is a terrace, 90 a wall
azimuth_deg = 180 # CHECK: 180 faces south
inputs = { horizontal_irradiance_w_m2 = "weather.ghi_w_m2", front_air_c = "outdoor" }
probes = { middle = { depth_m = 0.075 } }

[sensors.slab_middle]
topic = "home/slab/temperature" # CHECK
measures = "slab.middle"

[assets.duct]
model = "ground_duct"
diameter_m = 0.2 # CHECK
length_m = 30 # CHECK
depth_m = 1.8 # CHECK
inputs = { inlet_c = "outdoor", air_speed_m_s = 1.1 } # CHECK: the speed

[sensors.duct_outlet]
topic = "home/duct/temperature" # CHECK
measures = "duct.outlet_c"
"""
