import json

import pytest

from twin.site.loader import parse_site
from twin.studies.design.node import study


def test_the_papers_questions_are_answered(twin, tmp_path):
    outcome = twin("study", "node", "--json", "--plot", tmp_path / "node.png")
    places, patterns, air = (table["rows"] for table in json.loads(outcome.out)["tables"])
    wall, ceiling, _, core = places
    assert wall["share_6_15h_pct"] == pytest.approx(46.6, abs=0.5)
    # The paper expects the ceiling and the core to take more heat than the wall.
    assert min(ceiling["kwh_at_limit"], core["kwh_at_limit"]) > 1.5 * wall["kwh_at_limit"]
    assert wall["kwh_at_limit"] == pytest.approx(0.928 * 40 / (wall["hottest_c"] - 20), rel=0.01)
    assert patterns[1]["hottest_c"] < patterns[0]["hottest_c"]
    assert air[0]["lowest_c"] < air[1]["lowest_c"] < 20 < air[1]["highest_c"] < air[0]["highest_c"]
    assert (tmp_path / "node.png").stat().st_size > 10_000


def test_a_site_brings_its_own_heater_limit_and_room():
    node = {"model": "storage_node", "length_m": 20, "cell_m": 0.03, "inputs": {"room_c": "hall.air_c"}}
    table = {
        "site": {"name": "t"},
        "assets": {"n": node | {"strip": {"on": "floor", "offset_m": 0.1}}, "hall": {"model": "room"}},
        "heaters": {"h": {"asset": "n", "power_w": 3000, "max_c": 45}},
    }
    shares = []
    report = study(parse_site(table), "n", shares.append)
    assert [row[0] for row in report.tables[0].rows] == ["floor (as built)", "wall", "ceiling", "floor", "core"]
    assert "3000 W" in report.tables[0].title
    assert "45 °C" in report.findings[0]
    assert "'hall'" in report.findings[-1]
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
