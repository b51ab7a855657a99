"""How each make of device talks over MQTT. Register a new dialect here."""

from sensors.dialects.base import Dialect
from sensors.dialects.esphome import EspHome
from sensors.dialects.generic import Generic
from sensors.dialects.shelly1 import Shelly1
from sensors.dialects.shelly2 import Shelly2
from sensors.dialects.tasmota import Tasmota
from sensors.dialects.zigbee2mqtt import Zigbee2Mqtt

# Discovery takes the first that recognises a message, so `generic` comes last.
DIALECTS: dict[str, Dialect] = {
    "tasmota": Tasmota(),
    "shelly1": Shelly1(),
    "shelly2": Shelly2(),
    "zigbee2mqtt": Zigbee2Mqtt(),
    "esphome": EspHome(),
    "generic": Generic(),
}
