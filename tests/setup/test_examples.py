from pathlib import Path

import numpy as np
import pytest

from twin.engine.engine import Engine
from twin.forecasts.forecaster import Forecaster
from twin.site.loader import changed, load_site
from twin.site.starter.answers import KINDS
from twin.studies.plant import Plant
from twin.times import SLOT_S, parse_time

EXAMPLES = Path(__file__).parents[2] / "examples"
SLOTS = 44
FLAGS = "--timezone Europe/Warsaw --tariff pl-tauron-g12 --currency PLN --price peak=1.25 --price offpeak=0.62"


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_is_what_init_writes(twin, tmp_path, kind):
    twin("init", tmp_path / "site.toml", "--kind", kind, "--name", kind, *FLAGS.split())
    cure = f"run: twin init examples/{kind}.toml --force --kind {kind} --name {kind} {FLAGS}"
    assert (EXAMPLES / f"{kind}.toml").read_text() == (tmp_path / "site.toml").read_text(), cure


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_keeps_a_mismatched_plant_warm_on_cheap_power(kind):
    """A January night and morning, which begins with no heat in the walls to coast on."""
    site = load_site(EXAMPLES / f"{kind}.toml")
    cool = {name: {"initial_c": 20.0} for name in ("room", "node") if name in site.assets}
    site = changed(site, {"site": {"step_s": SLOT_S}, "assets": {"tank": {"initial_c": 35.0}, **cool}})
    start_s = parse_time("2026-01-13T22:00", site.info.zone)
    forecaster, plant = Forecaster(site), Plant(site, start_s)
    engine = Engine(site, forecaster, score=False)
    running, truths = {name: [] for name in site.heaters}, []
    for _ in range(SLOTS):
        on = {name: relay.on for name, relay in engine.step(plant.time_s, plant.readings()).relays.items()}
        plant.step(SLOT_S, on)
        truths.append(plant.truth())
        for name, slots in running.items():
            slots.append(int(on[name]))
    for slots in running.values():
        assert sum(slots) >= 4 and np.dot(slots, forecaster.cheap_slots(start_s, SLOTS)) / sum(slots) > 0.8
    assert max(truth["tank.hottest_c"] for truth in truths) < site.heaters["immersion"].max_c + 2
    morning = truths[32:]
    assert all(truth["tank.top"] >= 44 for truth in morning)
    assert kind == "boiler" or all(19.5 < truth["room.air_c"] < 24.5 for truth in morning)
