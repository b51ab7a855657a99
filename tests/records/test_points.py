import numpy as np
import pytest

from tests.records.samples import START_S, make_site, make_snapshot
from twin.estimation.results import Correction, Score
from twin.models.base import Section2D
from twin.records.points import StepPoints
from twin.records.profiles import profile_points


def test_a_profile_weighs_cells_by_area_and_skips_empty_space():
    field_c = np.array([[10.0, 30.0], [40.0, np.nan]])
    cut = Section2D(np.array([0.0, 3, 4]), np.array([0.0, 1, 2]), field_c, "sideways, m", "height (m)")
    found = {(p.tags[1][1], p.tags[3][1]): p.fields for p in profile_points({"wall": cut}, 0)}
    assert found == {
        ("height", "0.5"): {"mean_c": 15},
        ("height", "1.5"): {"mean_c": 40},
        ("sideways", "1.5"): {"mean_c": 25},
        ("sideways", "3.5"): {"mean_c": 30},
    }


def test_a_fine_field_is_thinned_to_twelve_layers():
    field_c = np.arange(120.0)[None]
    cut = Section2D(np.linspace(0, 1.2, 121), np.array([0.0, 1]), field_c, "depth, m", "along, m", field_c / 120)
    points = list(profile_points({"slab": cut}, 0))
    assert [point.fields["mean_c"] for point in points] == list(4.5 + 10 * np.arange(12))
    assert points[-1].fields["melt_fraction"] == pytest.approx(114.5 / 120, abs=1e-3)


def test_only_temperatures_are_called_so(tmp_path):
    site = make_site(tmp_path, sensors={"loss": {"topic": "home/loss", "measures": "tank.heat_out_w"}})
    corrections = tuple(Correction(name, "tank", START_S, 50, 49, 49.5, 1, True) for name in ("top", "loss"))
    points = StepPoints(site).of(make_snapshot(site, corrections=corrections))
    assert [(p.measurement, p.tags[-1][1]) for p in points if "predicted" in p.fields] == [
        ("temperature", "top"),
        ("gauge", "loss"),
    ]


def test_a_score_carries_both_errors(tmp_path):
    site = make_site(tmp_path)
    score = Score("top", "tank", START_S, 6 * 3600, forecast=49, persistence=54, measured=50)
    (point,) = (p for p in StepPoints(site).of(make_snapshot(site, scores=(score,))) if p.measurement == "score")
    assert (dict(point.tags)["horizon_h"], point.fields["error"], point.fields["persistence_error"]) == ("6", 1, 4)
