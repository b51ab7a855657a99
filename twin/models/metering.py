"""Each heater's power, from meters that several of them may share."""

from collections.abc import Mapping

import numpy as np

from twin.models.base import Inputs, Value, heater_signal
from twin.site.relays import Heater


def heater_power_w(heaters: Mapping[str, Heater], signals: Inputs) -> dict[str, Value]:
    """Electrical power: the heater's own signal if given, else its part of its meter's reading, else zero.

    On a shared meter the largest heater is served first, if the reading is more than the others could draw.
    """
    power_w: dict[str, Value] = {}
    left_w: dict[str, Value] = {}
    waiting = sorted(heaters, key=lambda name: heaters[name].power_w)
    while waiting:
        name = waiting.pop()
        meter = heaters[name].power_sensor
        if heater_signal(name) in signals or meter is None or meter not in signals:
            power_w[name] = signals.get(heater_signal(name), 0.0)
            continue
        part_w = reading_w = left_w.get(meter, np.maximum(signals[meter], 0.0))
        if others_w := sum(heaters[other].power_w for other in waiting if heaters[other].power_sensor == meter):
            part_w = np.minimum(reading_w, heaters[name].power_w) * (reading_w > others_w)
        power_w[name], left_w[meter] = part_w, reading_w - part_w
    return power_w
