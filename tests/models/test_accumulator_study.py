import json

import numpy as np
import pytest

from twin.models.accumulator import build
from twin.models.base import Setting
from twin.models.monthly_sun import month_start_s
from twin.site.accumulator import Accumulator
from twin.site.loader import parse_site
from twin.studies.design.slab_weather import AverageWeather
from twin.studies.design.slab_year import typical_year
from twin.times import iso

SITE = """
site = { name = "south", latitude = -37, longitude = 145 }
[assets.wall]
model = "accumulator"
thickness_m = 0.08
azimuth_deg = 0
front = { film_w_m2k = 0 }
back = { film_w_m2k = 0 }
inputs = { front_irradiance_w_m2 = 500, back_air_c = 18 }
"""


def test_a_bare_site_gets_a_year_and_is_told_what_was_assumed(twin, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    outcome = twin("study", "accumulator", tmp_path / "site.toml", "--json", "--plot", tmp_path / "slab.png")
    report = json.loads(outcome.out)
    (*months, year), changes = (table["rows"] for table in report["tables"])
    assert months[0]["extracted_kwh"] > months[6]["extracted_kwh"] > 0
    assert year["heat_kwh"] == pytest.approx(year["extracted_kwh"] + year["electric_kwh"], abs=0.02)
    extracted = {row["change"]: row["extracted_kwh"] for row in changes}
    assert extracted["twice the pipes"] > extracted["as built"] > extracted["half the pipes"]
    assert all(words in report["findings"][-1] for words in ("pipes", "films", "clear sky", "18 °C behind"))
    assert (tmp_path / "slab.png").stat().st_size > 10_000


def test_an_average_day_yields_what_its_whole_month_does():
    spec, held = Accumulator(pipes={}, monthly_sun_kwh_m2=[80] * 12), {"coolant_c": 0.0, "flow_kg_s": 0.1}
    year = typical_year(spec, Setting(), np.full((12, 24), 5.0), held)
    slab, march_s = build(spec, Setting()), month_start_s(56 * 12 + 2, 19)
    month = slab.step(slab.uniform_state(5), held | {"front_air_c": 5.0, "pump": 1.0}, march_s, 31 * 86400)
    assert year.monthly_kwh("extracted_w")[2] == pytest.approx(month.means["extracted_w"][0] * 0.744, rel=0.02)


def test_a_years_weather_file_is_used(tmp_path):
    rows = (f"{iso(1735689600 + hour * 3600)},{3 + (hour % 24 >= 12)},100" for hour in range(8760))
    (tmp_path / "year.csv").write_text("\n".join(["time,air_c,ghi_w_m2", *rows]))
    table = {"site": {"name": "t", "longitude": 0}, "weather": {"file": "year.csv"}}
    weather = AverageWeather(parse_site(table, tmp_path))
    assert weather.air_c[:, [6, 18]] == pytest.approx(np.tile([3, 4], (12, 1)))
    assert weather.sun_kwh_m2.sum() == pytest.approx(876)
