"""Relay dialects. Register a new one here, and add its name to `Relay.device`."""

from collections.abc import Mapping

from twin.control.relays.dialect import Dialect
from twin.control.relays.plain import EspHome, Generic
from twin.control.relays.shelly import ShellyGen1, ShellyGen2
from twin.control.relays.tasmota import Tasmota
from twin.control.relays.zigbee2mqtt import Zigbee2Mqtt

DIALECTS: Mapping[str, type[Dialect]] = {
    "generic": Generic,
    "tasmota": Tasmota,
    "shelly1": ShellyGen1,
    "shelly2": ShellyGen2,
    "zigbee2mqtt": Zigbee2Mqtt,
    "esphome": EspHome,
}
