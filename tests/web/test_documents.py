import math
from dataclasses import replace

import numpy as np
import pytest

from tests.records.samples import START_S, make_site, make_snapshot, record, steps
from tests.web.stage import ask, document, served
from twin.estimation.results import Score
from twin.models.installation import Installation
from twin.records.state import state_json
from twin.service.web.history import POINTS
from twin.times import DAY_S, HOUR_S


def test_the_site_is_described_without_its_addresses(house_page):
    site = document(house_page, "/api/site")
    assert (site["timezone"], site["simulated"], site["kept"]) == ("Europe/Warsaw", False, ["room.air_c", "tank.top"])
    assert site["sensors"]["sun"] == {"measures": None, "unit": "W/m²"}
    assert site["sensors"]["tank_top"] == {"measures": "tank.top", "unit": "°C"}
    assert "tele/" not in str(site)


def test_the_state_is_that_on_mqtt_and_remembers_quiet_sensors(house, house_page):
    site, (*_, last) = house
    expected = state_json(site, last)
    assert document(house_page, "/api/state").items() >= expected.items()
    house_page.view.show(replace(last, time_s=last.time_s + last.dt_s, readings=(), corrections=()))
    assert document(house_page, "/api/state")["sensors"] == expected["sensors"]


def test_the_plan_comes_with_its_comfort_bands(house, house_page):
    plan = document(house_page, "/api/plan")
    assert plan.items() >= house[1][-1].plan.to_json().items()
    room, tank = plan["comfort"]["room.air_c"], plan["comfort"]["tank.top"]
    ten_at_night = round((np.datetime64("2027-01-12T21:00") - np.datetime64(plan["start"][:-1])).astype(int) / 900)
    assert room["min_c"][ten_at_night - 1 : ten_at_night + 1] == [20, 18]
    assert (set(tank["min_c"]), set(tank["max_c"])) == ({45, None}, {None})


def test_the_fields_agree_with_the_estimate(house, house_page):
    fields, values = document(house_page, "/api/fields")["assets"], house[1][-1].estimate.values
    assert list(fields) == ["node", "tank", "slab", "duct"]
    for asset, cut in fields.items():
        cells_c = np.array(cut["temperature_c"], dtype=float)
        assert cells_c.shape == (len(cut["y_edges_m"]) - 1, len(cut["x_edges_m"]) - 1)
        assert (cut["melt_fraction"] is not None) == (asset == "tank")
        for probe, (x_m, y_m) in cut["probes_m"].items():
            cell = np.searchsorted(cut["y_edges_m"], y_m) - 1, np.searchsorted(cut["x_edges_m"], x_m) - 1
            assert cells_c[cell] == pytest.approx(values[f"{asset}.{probe}"], abs=5 if asset == "tank" else 1)
    assert fields["node"]["temperature_c"][0][0] is None


def test_fields_are_worked_out_on_request_and_once_a_step(house, house_page, monkeypatch):
    calls, sections = [], Installation.sections
    monkeypatch.setattr(Installation, "sections", lambda *given: calls.append(1) or sections(*given))
    for snapshot in house[1][:3]:
        house_page.view.show(snapshot)
    assert not calls
    assert document(house_page, "/api/fields") == document(house_page, "/api/fields")
    assert len(calls) == 1


def test_a_fault_in_one_document_spares_the_rest_and_is_logged_once(house, house_page, caplog):
    for snapshot in house[1][:2]:
        house_page.view.show(replace(snapshot, estimate=replace(snapshot.estimate, state={})))
        assert [ask(house_page, path).status for path in ("/api/fields", "/api/state")] == [500, 200]
    assert len(caplog.records) == 1


def test_before_the_first_step_there_is_nothing_to_show(empty_page):
    assert [document(empty_page, f"/api/{name}") for name in ("plan", "fields", "history")] == [None] * 3


@pytest.mark.parametrize("hours", ["5", "-1", "nan", "1e9"])
def test_only_the_offered_periods_are_given(empty_page, hours):
    reply = ask(empty_page, f"/api/history?hours={hours}")
    assert (reply.status, reply.body) == (400, b"hours must be one of 6, 24, 168.\n")


def scored(site, step, miss_k):
    snapshot = make_snapshot(site, step)
    return replace(snapshot, scores=(Score("top", "tank", snapshot.time_s, HOUR_S, 40 + miss_k, 42, 40),))


def test_history_and_skill_carry_on_from_the_record(tmp_path):
    site = make_site(tmp_path)
    earlier, later = [*steps(site, 119), scored(site, 119, 0.3)], [scored(site, 120, -0.4), *steps(site, 60, 121)]
    record(site, earlier + later[:30])
    with served(site, site.info.state_dir, later) as page:
        history = document(page, "/api/history?hours=6")
    top = history["sensors"]["top"]
    assert top["time_s"] == sorted(set(top["time_s"]))
    assert top["time_s"][0] <= START_S + 60
    assert max(np.diff(top["time_s"])) <= 120
    assert top["measured"] == pytest.approx([40 + (time_s - START_S) / 6000 for time_s in top["time_s"]])
    assert (top["measured"][-1], top["predicted"][-1], top["sigma"][-1]) == (41.8, 41.3, 0.3)
    rms = round(math.sqrt((0.3**2 + 0.4**2) / 2), 3)
    assert history["skill"] == [
        {"sensor": "top", "horizon_h": 1, "count": 2, "forecast_rms": rms, "persistence_rms": 2}
    ]


def test_a_long_run_is_thinned_and_forgotten(tmp_path):
    site = make_site(tmp_path, site={"step_s": 600})
    with served(site, tmp_path, (scored(site, step, 1) for step in range(10 * 144))) as page:
        week = document(page, "/api/history?hours=168")
    times_s = week["sensors"]["top"]["time_s"]
    assert POINTS <= len(times_s) <= POINTS + 1
    assert times_s[-1] - times_s[0] == pytest.approx(7 * DAY_S, rel=0.01)
    assert week["skill"][0]["count"] == 7 * 144 + 1


def test_history_goes_on_after_the_clock_is_set_back_and_without_a_record(tmp_path):
    site = make_site(tmp_path)
    (tmp_path / "record.sqlite").write_bytes(b"not a record" * 500)
    with served(site, tmp_path, [*steps(site, 10, 1000), *steps(site, 10)]) as page:
        times_s = document(page, "/api/history?hours=6")["sensors"]["top"]["time_s"]
    assert times_s[-1] == START_S + 9 * 60
