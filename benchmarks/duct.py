"""The duct's periodic year from cold: building the model, and the outlet on each day of the year."""

import numpy as np

from benchmarks.rows import Options, Row, timed
from twin.models.base import Array
from twin.models.installation import build_model
from twin.studies.house import house_site
from twin.times import DAY_S

DAYS = 365
TOLERANCE_K = 0.05


def measure(_options: Options) -> list[Row]:
    site = house_site()
    inputs = {"air_speed_m_s": site.assets["duct"].inputs.air_speed_m_s}

    def year() -> tuple[Array, Array]:
        model = build_model(site, "duct")
        lasting = model.lasting_inputs(inputs)
        states = model.periodic_states(lasting, 0.0, np.arange(DAYS))
        return states, np.array([model.observe(states[[d]], lasting, d * DAY_S)["outlet_c"][0] for d in range(DAYS)])

    year_s, (states, outlet_c) = timed(year, 1)  # once: a second run would not be cold
    model, state, apart_k = build_model(site, "duct"), states[:1], 0.0
    lasting = model.lasting_inputs(inputs)
    for day in range(1, DAYS + 1):
        state = model.step(state, lasting, (day - 1) * DAY_S, DAY_S).state
        apart_k = max(apart_k, abs(model.observe(state, lasting, day * DAY_S)["outlet_c"][0] - outlet_c[day % DAYS]))
    check = f"stepping through the year and back to its first day gives the same outlet within {apart_k:.1g} K"
    return [Row("the duct's periodic year", "s", year_s, 2, check=check, sound=apart_k < TOLERANCE_K)]
