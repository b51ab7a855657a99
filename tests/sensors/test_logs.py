import pytest

from sensors.errors import InputError
from twin.site.loader import load_site, parse_site
from twin.site.logs import read_log
from twin.site.sensors import channels
from twin.times import iso


def site(log=None, **sensors):
    tank = {"model": "pcm_tank", "volume_l": 200, "height_m": 1.2, "probes": {"top_w": {"height_m": 1}}}
    tank["inputs"] = {"draw_kg_s": "flow", "heater_w": "power", "ambient_c": "cellar"}
    usual = {"flow": {}, "power": {}, "cellar": {"fallback": 15}, "top": {"measures": "tank.top_w"}}
    table = {"site": {"name": "x", "timezone": "Europe/Warsaw"}, "assets": {"tank": tank}, "sensors": usual | sensors}
    return parse_site(table | {"log": log or {}})


def read(tmp_path, text, start_s=None, **changes):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return read_log(site(**changes), tmp_path / "log.csv", start_s)


def values(log):
    return {name: series.values.round(6).tolist() for name, series in log.items()}


def test_a_sensors_quantity_follows_from_its_use():
    quantities = {channel.name: channel.quantity for channel in channels(site(flow={"unit": "m3/h"}, spare={}))}
    assert quantities == {
        "flow": "water flow",
        "power": "power",
        "cellar": "temperature",
        "top": "temperature",
        "spare": None,
    }
    with pytest.raises(InputError, match=r"sensors\.power\.unit: F is no unit of power"):
        channels(site(power={"unit": "F"}))


def test_units_come_from_the_file_and_else_from_the_sensor(tmp_path):
    text = "Time(min),Flow Rate (L/min),POWER,top_f\n0,6,1.5,122\n1,,2,\n"
    flow = {"column": "flowrate", "unit": "gal/min", "blank": 0}
    log = read(tmp_path, text, flow=flow, power={"unit": "kW"})
    assert values(log) == {"flow": [0.1, 0], "power": [1500, 2000], "top": [50]}
    assert iso(log["power"].times_s[1]) == "2026-01-01T00:01:00Z"
    assert read(tmp_path, text, 1000, flow=flow)["power"].times_s.tolist() == [1000, 1060]


def test_a_letter_that_ends_a_columns_own_name_is_no_unit(tmp_path):
    log = read(tmp_path, "time,flow,power,probe_f\n0,0,0,50\n", top={"measures": "tank.top_w", "column": "probe_f"})
    assert values(log)["top"] == [50]


def test_unavailable_is_not_blank(tmp_path):
    log = read(tmp_path, "time,flow,power\n0,1,0\n60,unavailable,0\n120,,0\n", flow={"blank": 0})
    assert log["flow"].held_at(log["power"].times_s).tolist() == [1, 1, 0]


def test_times_are_in_the_sites_zone_unless_the_log_section_says_otherwise(tmp_path):
    text = "time,flow,power\n2026-01-15 06:00,0,0\n"
    assert iso(read(tmp_path, text)["flow"].times_s[0]) == "2026-01-15T05:00:00Z"
    assert iso(read(tmp_path, text, log={"timezone": "UTC"})["flow"].times_s[0]) == "2026-01-15T06:00:00Z"


def test_a_probes_faults_are_left_out_but_an_input_may_step_to_zero(tmp_path):
    rows = [f"{60 * i},0,0,{c},{20 if i < 2 else 0}\n" for i, c in enumerate([50, 85, -127, 0, 0, 82, 85])]
    log = values(read(tmp_path, "time,flow,power,top,cellar\n" + "".join(rows)))
    assert (log["top"], log["cellar"]) == ([50, 82, 85], [20, 20, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,flow,powr\n0,0,0\n", r"no column 'power'; the nearest is 'powr'; set sensors\.power\.column"),
        ("time,flow,power\n0,0,\n", "'power' has no usable value"),
        ("time,flow,power (°C)\n0,0,1\n", "not a unit of power"),
        ("time,flow,power\n0,0,1 hp\n", "is in hp, not a unit of power"),
        ("time,flow,power,top\n0,0,0,320\n60,0,0,321\n120,0,0,322\n", r"such as 320; set sensors\.top\.unit"),
    ],
)
def test_a_log_that_cannot_drive_the_site_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"device": "tasmotta"}, "did you mean 'tasmota'"),
        ({"unit": "gal/mn"}, "did you mean 'gal/min'"),
        ({"topic": "home/+/t"}, "without \\+, #"),
        ({"topic": "a", "id": "AA"}, "id needs a device"),
        ({"device": "onewire", "id": "../../x"}, "takes an id like"),
        ({"device": "esphome", "topic": "esp"}, "needs id"),
        ({"device": "shelly2", "topic": "p", "id": "probe"}, "temperature:100"),
    ],
)
def test_a_sensor_that_could_never_be_read_is_refused(keys, message):
    with pytest.raises(InputError, match=rf"sensors\.spare.*{message}"):
        site(spare=keys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("form", ["{}", "```toml\n{}```\n"])
def test_a_site_file_loads_however_it_was_saved(tmp_path, encoding, form):
    (tmp_path / "site.toml").write_text(form.format('[site]\nname\u00a0= "Łódź"\n'), encoding, newline="\r\n")
    assert load_site(tmp_path / "site.toml").info.name == "Łódź"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("name = “home”", "straight quotes"),
        ("name = home", 'text in "quotes"'),
        ("step_s = 1,5", "decimal point"),
        ("step_s = 60 s", "bare number"),
        (r'state_dir = "C:\Users\me"', "single quotes"),
        ("[site]", "once"),
    ],
)
def test_a_slip_in_the_site_file_gets_its_cure(tmp_path, line, cure):
    (tmp_path / "site.toml").write_text(f"[site]\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"line 2.*{cure}"):
        load_site(tmp_path / "site.toml")
