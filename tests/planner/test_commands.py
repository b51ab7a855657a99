"""`twin plan` and `twin backtest`."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

from twin.engine.engine import Engine
from twin.engine.memory import checkpoint_of
from twin.forecasts.forecaster import Forecaster
from twin.records.recorder import Recorder
from twin.site.loader import load_site
from twin.times import iso, parse_time

EXAMPLES = Path(__file__).parents[2] / "examples" / "backtest"
SITE = """
[site]
name = "flat"
timezone = "Europe/Warsaw"
[tariff]
currency = "PLN"
preset = "pl-tauron-g12"
prices = { peak = 1.25, offpeak = 0.62 }
[assets."pokój $1 $2"]
model = "room"
initial_c = 21
inputs = { outdoor_c = "weather.air_c" }
comfort = [{ keep = "air_c", min_c = 20, max_c = 24 }]
[heaters."panel, <b>"]
asset = "pokój $1 $2"
power_w = 3000
"""
SPOT = SITE.replace("[assets", 'spot = { feed = "pse" }\n[assets', 1)


@pytest.fixture
def site_file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE, encoding="utf-8")
    return path


def run_daemons_step(site_file, time_s):
    site = load_site(site_file)
    engine, recorder = Engine(site, Forecaster(site), score=False), Recorder(site)
    snapshot = engine.step(time_s, [])
    recorder.add(snapshot)
    recorder.keep_checkpoint(checkpoint_of(engine))
    recorder.close(10)
    return snapshot.plan


def test_plan_labels_each_slot_with_its_offset_across_the_clock_change(twin, site_file, tmp_path):
    outcome = twin("plan", site_file, "--start", "2025-10-25T17:00", "--slots", "--plot", tmp_path / "plan.png")
    labels = [line[:26] for line in outcome.out.split("\n\n")[0].splitlines()[2:]]
    assert outcome.code == 0
    assert len(set(labels)) == 192
    assert {"Sun 2025-10-26 02:30+02:00", "Sun 2025-10-26 02:30+01:00"} <= set(labels)
    assert labels[-1] == "Mon 2025-10-27 15:45+01:00"
    assert "cheap power: keeps pokój $1 $2.air_c at 20 °C" in outcome.out
    assert "initial_c" in outcome.out
    assert (tmp_path / "plan.png").stat().st_size > 10_000
    assert not (tmp_path / "state").exists()


def test_plan_shows_a_running_daemons_own(twin, site_file):
    plan = run_daemons_step(site_file, time.time())
    shown = json.loads(twin("plan", site_file, "--json").out)
    assert shown == {"source": "daemon", "currency": "PLN", **plan.to_json()}


def test_plan_carries_a_stopped_daemons_checkpoint_forward(twin, site_file):
    run_daemons_step(site_file, parse_time("2025-01-10T00:00"))
    later, earlier = (
        json.loads(twin("plan", site_file, "--json", "--start", day).out) for day in ("2025-01-12", "2025-01-09")
    )
    assert (later["source"], earlier["source"]) == ("checkpoint", "initial_state")
    assert later["expected"]["pokój $1 $2.air_c"][0] < 15 < earlier["expected"]["pokój $1 $2.air_c"][0]


def test_plan_on_the_boiler(twin, shared):
    plan = json.loads(twin("plan", shared / "sites" / "boiler.toml", "--json", "--start", "2026-01-15T17:05").out)
    assert plan["on"]["immersion"][0] and plan["price_per_kwh"][0] == 1.25


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (SITE.split("[heaters")[0], ["plan"], "nothing to plan"),
        (SITE, ["plan", "--start", "soon"], "is not a time"),
        (SITE, ["plan", "--start", "9999-12-31"], "--start"),
        (SITE, ["backtest", "--start", "0001-01-02"], "--start"),
        (SITE.split("[heaters")[0], ["backtest"], "needs something to plan"),
        (SITE, ["backtest", "--prices", "prices.csv"], "has no spot prices"),
        (SITE, ["backtest", "--weather", "missing.csv"], "missing.csv"),
        (SITE, ["backtest", "--plot", "missing/folder.png"], "cannot be written"),
        (SPOT, ["backtest"], "give --prices"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_is_explained(twin, site_file, text, arguments, words):
    site_file.write_text(text, encoding="utf-8")
    outcome = twin(arguments[0], site_file, *arguments[1:])
    assert outcome.code == 2 and words in outcome.err and not outcome.out


def test_backtest_from_files_in_two_processes(twin, site_file, tmp_path):
    site_file.write_text(SPOT, encoding="utf-8")
    times_s = parse_time("2025-01-01T00:00") + 3600 * np.arange(24 * 10)
    wave = np.sin(2 * np.pi * times_s / 86400)
    for name, header, values in (("prices", "PLN/MWh", 400 + 350 * wave), ("weather", "air_c", 3 * wave)):
        rows = (f"{iso(time_s)},{value:.2f}\n" for time_s, value in zip(times_s, values, strict=True))
        (tmp_path / f"{name}.csv").write_text(f"time,{header}\n{''.join(rows)}")
    files = "--prices", tmp_path / "prices.csv", "--weather", tmp_path / "weather.csv", "--start", "2025-01-05"

    assert "do not cover the season" in twin("backtest", site_file, *files, "--days", 30).err
    outcome = twin("backtest", site_file, *files, "--days", 1, "--jobs", 2, "--json", "--plot", tmp_path / "b.png")

    result = json.loads(outcome.out)
    assert result["simulated"] and (result["start"], result["end"]) == ("2025-01-04T23:00:00Z", "2025-01-05T23:00:00Z")
    assert [row["policy"] for row in result["policies"]] == [
        "twin",
        "thermostat",
        "timer",
        "cheapest hours",
        "perfect foresight",
    ]
    assert "100%" in outcome.err and (tmp_path / "b.png").exists()


def test_the_examples_are_one_house_on_two_tariffs():
    zoned, dynamic = (load_site(EXAMPLES / f"{name}.toml") for name in ("g12", "dynamic"))
    assert (zoned.assets, zoned.heaters, zoned.planning) == (dynamic.assets, dynamic.heaters, dynamic.planning)
    assert dynamic.tariff.spot and not zoned.tariff.spot
