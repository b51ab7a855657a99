import pytest
from pydantic import ValidationError

from sensors.errors import InputError
from tests.sites import BOILER, boiler, write_site
from twin.models.installation import Installation
from twin.site.base import read_secret
from twin.site.hours import covers
from twin.site.loader import changed, load_site


def test_the_contract_sites_load_as_they_stand(shared):
    paths = sorted((shared / "sites").glob("*.toml"))
    assert paths
    for path in paths:
        site = load_site(path)
        assert Installation(site).models.keys() == site.assets.keys()


def tank(**keys):
    return {"assets": {"tank": keys}}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (tank(volume_litres=1), "assets.tank: unknown key 'volume_litres'; did you mean 'volume_l'?"),
        ({"tarif": {}}, "unknown key 'tarif'; did you mean 'tariff'?"),
        (tank(model="pcm-tank"), "unknown model 'pcm-tank'; did you mean 'pcm_tank'?"),
        (tank(volume_l=-1), "assets.tank.volume_l: should be greater than 0"),
        (tank(volume_l="200"), "assets.tank.volume_l: should be a valid number"),
        (tank(volume_l=True), "assets.tank.volume_l: should be a valid number"),
        (tank(inputs={"mains_c": "botom"}), "inputs.mains_c: no sensor or output 'botom'; did you mean 'bottom'?"),
        (tank(inputs={"draw_kg_s": -1}), "a flow cannot be negative"),
        (tank(comfort=[{"keep": "tpo", "min_c": 4}]), "no probe or output 'tpo'"),
        (tank(comfort=[{"keep": "top", "min_c": 4, "hours": "25:00-03:00"}]), "'25:00' is not a time of day"),
        (tank(probes={"mean_c": {"height_m": 1}}), "the name of an output"),
        ({"assets": {"other": {}}}, "assets.other: has no model"),
        ({"assets": {"a.b": {"model": "room"}}}, "cannot hold a dot"),
        ({"site": {"timezone": "Europe/Warsow"}}, "did you mean 'Europe/Warsaw'?"),
        ({"site": {"name": "a\nb"}}, "printable"),
        ({"site": {"step_s": 200}}, "lease_s: it would run out between steps"),
        ({"sensors": {"top": {"measures": "tank.tip"}}}, "did you mean 'tank.top'?"),
        ({"heaters": {"immersion": {"asset": "tnak"}}}, "did you mean 'tank'?"),
        ({"heaters": {"immersion": {"height_m": 2}}}, "heaters.immersion"),
        ({"heaters": {"immersion": {"topic": "a/#"}}}, "cannot hold +, #"),
        ({"heaters": {"second": BOILER["heaters"]["immersion"]}}, "switches the same output"),
        ({"heaters": {"second": {"asset": "tank"}}}, "heaters.second.power_w: is missing"),
        ({"planning": {"power_cap_w": 1000}}, "it could never run"),
        ({"switches": {"pump": {"asset": "tank"}}}, "only a ground duct"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(tmp_path, changes, expected):
    path = write_site(tmp_path, **changes)
    with pytest.raises(InputError) as error:
        load_site(path)
    assert str(error.value).startswith(str(path))
    assert expected in str(error.value)


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "site.toml").write_text('[site]\nname = "a"\nstep_s = = 3\n')
    with pytest.raises(InputError, match="line 3"):
        load_site(tmp_path / "site.toml")


def test_paths_are_relative_to_the_site_file_even_in_a_changed_copy(tmp_path):
    site = load_site(write_site(tmp_path))
    assert site.info.state_dir == tmp_path / "state"
    assert changed(site, {"site": {"step_s": 5}}).info.state_dir == tmp_path / "state"


def test_a_site_is_frozen_and_only_shadows_by_default(tmp_path):
    site = load_site(write_site(tmp_path, {"site": {"name": "a"}}))
    assert site.info.control == "shadow"
    with pytest.raises(ValidationError):
        site.info.control = "live"


def test_a_calibration_is_laid_over_the_site(tmp_path):
    path = write_site(tmp_path, calibration={"file": "fitted.toml"})
    assert load_site(path).assets["tank"].loss_w_k == boiler().assets["tank"].loss_w_k
    (tmp_path / "fitted.toml").write_text("[assets.tank]\nloss_w_k = 3.25\n")
    fitted = load_site(path).assets["tank"]
    assert (fitted.loss_w_k, fitted.volume_l) == (3.25, 200)


def test_secrets_come_from_the_environment_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TWIN_TEST_SECRET", "one")
    (tmp_path / "secret").write_text("two\n")
    assert read_secret("key", "TWIN_TEST_SECRET", None) == "one"
    assert read_secret("key", None, tmp_path / "secret") == "two"
    with pytest.raises(InputError, match="TWIN_TEST_UNSET"):
        read_secret("key", "TWIN_TEST_UNSET", None)


def test_windows_may_cross_midnight_and_end_at_24():
    assert [hour for hour in range(24) if covers("22:00-02:00,13-15", 60 * hour)] == [0, 1, 13, 14, 22, 23]
    assert all(covers("00:00-24:00", minute) for minute in (0, 1439.9))
