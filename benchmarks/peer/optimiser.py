"""EMHASS's optimiser alone. It is handed all its data, so it contacts neither Home Assistant nor a weather service."""

import asyncio
import copy
import logging
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

from twin.models.base import Array

SLOT_MINUTES = 15
log = logging.getLogger("emhass")
log.setLevel(logging.CRITICAL)
warnings.filterwarnings("ignore", "Solution may be inaccurate")  # a plan cut short by the time limit still counts


@cache
def _defaults(loads: int) -> tuple[dict[str, Any], ...]:
    """EMHASS's own defaults, through its own loader."""
    root = Path(emhass.__file__).parent
    paths = {"root_path": root, "associations_path": root / "data" / "associations.csv"}
    config = asyncio.run(utils.build_config(paths, log, root / "data" / "config_defaults.json"))
    config |= {"optimization_time_step": SLOT_MINUTES, "number_of_deferrable_loads": loads, "num_threads": 1}
    config = {
        key: value[:loads] if isinstance(value, list) and "load" in key else value for key, value in config.items()
    }
    return utils.get_yaml_parse(asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, log)), log)


class Optimiser:
    """Later plans reuse the built problem with new parameters, as EMHASS's own cache does."""

    def __init__(self, powers_w: list[float], slots: int, **settings: Any) -> None:
        self._hass, self._settings, self._plant = copy.deepcopy(_defaults(len(powers_w)))
        self._settings |= {
            "nominal_power_of_deferrable_loads": powers_w,
            "operating_hours_of_each_deferrable_load": [0] * len(powers_w),
            **settings,
        }
        self._plant["maximum_power_from_grid"] = sum(powers_w)
        self._powers_w, self._slots = powers_w, slots
        self._built: Optimization | None = None

    def plan(self, loads: list[dict[str, Any]], price_per_kwh: Array, outdoor_c: Array) -> tuple[Array, Array] | None:
        """Each load's duty in each slot, and its temperature at each slot's start. None if EMHASS finds no plan."""
        self._settings["def_load_config"] = loads
        if self._built is None:
            sections = self._hass, self._settings, self._plant
            self._built = Optimization(*sections, "price", "export", "cost", {}, log, num_timesteps=self._slots)
        index = pd.date_range("2026-01-01", periods=self._slots, freq=f"{SLOT_MINUTES}min", tz="UTC")
        table = pd.DataFrame({"price": price_per_kwh, "export": 0.0, "outdoor_temperature_forecast": outdoor_c}, index)
        nothing = pd.Series(0.0, index)
        result = self._built.perform_naive_mpc_optim(table, nothing, nothing, self._slots)
        if not self._built.optim_status.startswith("Optimal"):
            return None
        duty = [result[f"P_deferrable{k}"] / power_w for k, power_w in enumerate(self._powers_w)]
        return np.array(duty), np.array([result[f"predicted_temp_heater{k}"] for k in range(len(loads))])
