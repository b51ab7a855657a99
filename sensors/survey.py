"""Works out which sensors and relays there are, from the messages that they send."""

from dataclasses import dataclass, replace
from pathlib import Path

from sensors.channel import ONEWIRE_BUS
from sensors.dialects import DIALECTS
from sensors.dialects.base import Found
from sensors.onewire import probe_ids, read_probe_c
from sensors.payload import excess, parse_document

MAX_FOUND = 1000  # of each kind of device

# Numbers under these roots are commands, or the housekeeping of devices that have a dialect.
_NO_SENSORS = ("twin/", "cmnd/", "stat/", "tele/", "tasmota/", "shellies/", "zigbee2mqtt/", "esphome/")
_NO_READINGS = ("/config", "/set", "/get", "/command", "/rpc", "/STATE", "/RESULT")


@dataclass(frozen=True, slots=True)
class Sighting:
    device: str
    found: Found
    retained: bool = False  # only a stored message was heard, so the device may be long gone


class Survey:
    def __init__(self) -> None:
        self.messages = 0
        self._seen: dict[str, dict[object, Sighting]] = {device: {} for device in (*DIALECTS, "onewire")}

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        self.messages += 1
        if excess(payload) or not payload:
            return
        document = parse_document(payload)
        for device, dialect in DIALECTS.items():
            if device == "generic" and (topic.startswith(_NO_SENSORS) or topic.endswith(_NO_READINGS)):
                return
            if finds := list(dialect.recognise(topic, document)):
                for found in finds:
                    self._note(Sighting(device, found, retained))
                return

    def look_at_bus(self, bus: Path) -> None:
        place = {} if bus == ONEWIRE_BUS else {"bus": str(bus.absolute())}
        for probe_id in probe_ids(bus):
            found = Found(f"probe_{probe_id[-4:]}", {"id": probe_id, **place}, read_probe_c(bus, probe_id))
            self._note(Sighting("onewire", found))

    def sightings(self) -> list[Sighting]:
        """By device and name, without the stray numbers of devices that were recognised."""
        known = [one for device, seen in self._seen.items() if device != "generic" for one in seen.values()]
        prefixes = tuple({f"{one.found.keys['topic']}/" for one in known if "topic" in one.found.keys})
        plain = [
            one for one in self._seen["generic"].values() if not f"{one.found.keys['topic']}/".startswith(prefixes)
        ]
        return sorted([*known, *plain], key=lambda one: (one.device == "generic", one.device, one.found.name))

    def _note(self, sighting: Sighting) -> None:
        seen, key = self._seen[sighting.device], (sighting.found.relay, *sighting.found.keys.items())
        if key in seen and sighting.found.value is None:  # a report of something else about the same output
            sighting = replace(sighting, found=seen[key].found)
        if key in seen or len(seen) < MAX_FOUND:
            seen[key] = sighting
