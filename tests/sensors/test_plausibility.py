import pytest

from sensors.channel import Channel
from sensors.decoder import Decoder
from sensors.onewire import read_probes
from sensors.plausibility import Screen
from sensors.reading import Reading

TANK = [Channel(f"t{i}", quantity="temperature", asset="tank") for i in range(6)]


def kept(values, quantity="temperature", every_s=60):
    readings = [Reading("t", i * every_s, value) for i, value in enumerate(values)]
    return [reading.value for reading in Screen([Channel("t", quantity=quantity)]).clean(readings)]


@pytest.mark.parametrize(
    "values",
    [
        [55.0],
        [0.0, 0.0],
        [81, 83.5, 85, 85, 85, 85.06, 85, 84],
        [2, 0.5, 0, 0, 0, -0.4, 0],
        [50.3, 39.4, 22.1, 14.5],  # the bottom probe in a draw
        [20, 65],  # a pipe when the pump starts
        [125, 127.94, 180],  # a stagnating collector
    ],
)
def test_true_temperatures_pass_at_once(values):
    assert kept(values) == values


@pytest.mark.parametrize("fault", [85.0, 127.94, -127, -196.6, 999, 0.0])
def test_a_failed_probes_value_never_passes_however_long_it_stays(fault):
    assert kept([50, *[fault] * 100, 51]) == [50, 51]


@pytest.mark.parametrize("payload", [b"-196.6", b"-127", b"185", b"999", b"32"])
def test_faults_are_known_in_fahrenheit_too(payload):
    channels = [Channel("t", topic="a", unit="F", quantity="temperature")]
    readings = [r for text in (b"122", payload) for r in Decoder(channels).decode("a", text, False, 0)]
    assert [reading.value for reading in Screen(channels).clean(readings)] == [pytest.approx(50)]


def test_85_needs_a_recent_value_near_it():
    assert kept([85, 85, 84.9, 85]) == [84.9, 85]
    assert kept([84, 85], every_s=86400) == [84]


def test_a_first_85_or_zero_goes_by_the_other_probes():
    def passes(first_c, other_c):
        return len(Screen(TANK).clean([Reading("t1", 0, other_c), Reading("t0", 0, first_c)])) == 2

    assert [passes(85, 83), passes(85, 50), passes(0, 4), passes(0, 50)] == [True, False, True, False]


def test_six_probes_that_fall_to_zero_together_are_dropped_and_counted():
    screen = Screen(TANK)
    assert len(screen.clean([Reading(channel.name, 0, 45) for channel in TANK])) == 6
    assert screen.clean([Reading(channel.name, 60, 0) for channel in TANK]) == []
    assert screen.counters["sudden_zero"] == 6


def test_a_quick_frost_is_believed_when_it_repeats():
    assert kept([8, 0, 0, 0, 0]) == [8, 0, 0]


def test_only_temperatures_have_suspect_values():
    assert kept([2000, 0, 85, 999, -127], "power") == [2000, 0, 85, 999, -127]


def test_a_meters_offset_below_zero_is_zero():
    assert kept([-3, 500, 9999], "irradiance") == [0, 500]


def test_a_replayed_value_does_not_displace_what_is_known():
    readings = [Reading("t0", 0, 50), Reading("t0", 1, 2, fresh=False), Reading("t0", 2, 0)]
    assert Screen(TANK).clean(readings) == readings[:2]


def test_one_wire_probes_that_answer_properly_are_read(tmp_path):
    good, zeros = "72 01 4b 46 7f ff 0e 10 57", "00 " * 8 + "00"
    reports = {
        "warm": f"{good} : crc=57 YES\n{good} t=23125\n",
        "cold": f"{good} : crc=57 YES\n{good} t=-1250\n",
        "damaged": f"{good} : crc=58 NO\n{good} t=23125\n",
        "shorted": f"{zeros} : crc=00 YES\n{zeros} t=0\n",
        "empty": "",
    }
    for name, report in reports.items():
        (tmp_path / f"28-{name}").mkdir()
        (tmp_path / f"28-{name}" / "w1_slave").write_text(report)
    channels = [Channel(name, "onewire", id=f"28-{name}", bus=tmp_path) for name in (*reports, "unplugged")]
    assert read_probes([*channels, Channel("other")], 5) == [Reading("warm", 5, 23.125), Reading("cold", 5, -1.25)]
