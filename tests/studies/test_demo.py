import json

from twin.models.installation import Installation
from twin.studies.house import house_site
from twin.studies.plant import Plant


def test_a_winter_day_is_warm_cheap_and_well_foreseen(twin):
    outcome = twin("demo", "--days", 1, "--json", "--start", "2027-01-12T17:00:00Z", "--step", 300, "--port", 0)
    summary = json.loads(outcome.out)
    assert (outcome.code, summary["simulated"], summary["days"], summary["alarms"]) == (0, True, 1, [])
    assert 0.62 * summary["energy_kwh"] - 0.01 <= summary["cost"] < 0.8 * summary["energy_kwh"]
    assert summary["offpeak_share"] > 0.75
    assert all(comfort["in_band_share"] > 0.85 for comfort in summary["comfort"].values())
    assert summary["forecast_error"].keys() == house_site().assets.keys()
    assert summary["forecast_error"]["room"]["6h_rms_k"] < 1


def test_the_plant_is_not_the_twins_model():
    site = house_site()
    plant, models = Plant(site, 1.8e9), Installation(site).models
    for name in ("node", "tank", "slab", "duct"):
        assert plant.installation.models[name].size > models[name].size
    for read in (
        lambda assets: assets["node"].material.conductivity_w_mk,
        lambda assets: assets["slab"].material.specific_heat_j_kgk,
        lambda assets: assets["tank"].loss_w_k,
        lambda assets: assets["tank"].pcm.latent_j_kg,
        lambda assets: assets["duct"].soil[0].conductivity_w_mk,
        lambda assets: assets["room"].window_w_k,
    ):
        assert 0.10 <= abs(read(plant.site.assets) / read(site.assets) - 1) <= 0.25
    tops_c = {r.value for _ in range(20) for r in plant.readings() if r.sensor == "tank_top"}
    assert len(tops_c) > 1
    assert all(top_c * 16 == round(top_c * 16) for top_c in tops_c)
    assert plant.signals_for(1.8e9, 86400, {})["tank.draw_kg_s"] * 86400 > 40
    assert site.assets["tank"].inputs.draw_kg_s is None
