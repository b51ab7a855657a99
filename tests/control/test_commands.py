import pytest

from sensors.errors import InputError
from twin.control.commands import obey
from twin.control.wishes import Wishes

NOW_S, HOUR_S = 1e9, 3600


def after(command, payload, wishes=None):
    return obey(wishes or Wishes(), command, payload, ["rod", "wall/strip"], NOW_S)


@pytest.mark.parametrize(
    ("command", "payload", "mode", "hours"),
    [
        ("off", "ON", "off", 24),
        ("off", "2.5", "off", 2.5),
        ("away", "on", "away", 168),
        ("mode", " Away\n", "away", 168),
        ("mode", "off", "off", 24),
    ],
)
def test_every_wish_runs_out(command, payload, mode, hours):
    wishes = after(command, payload)
    assert wishes.mode(NOW_S + hours * HOUR_S - 1) == mode
    assert wishes.mode(NOW_S + hours * HOUR_S) == "auto"


def test_boost_is_for_all_heaters_or_one():
    assert after("boost", "ON").boost_until_s == {"rod": NOW_S + HOUR_S, "wall/strip": NOW_S + HOUR_S}
    assert after("boost/wall/strip", "30").boost_until_s == {"wall/strip": NOW_S + 1800}
    assert not after("boost/rod", "OFF", after("boost", "ON")).boosts("rod", NOW_S)


def test_auto_ends_off_and_away():
    assert after("mode", "auto", after("off", "ON", after("away", "ON"))).mode(NOW_S) == "auto"


@pytest.mark.parametrize(
    ("command", "payload"),
    [
        ("boost", "9999"),
        ("boost", "-1"),
        ("boost", "nan"),
        ("away", "inf"),
        ("off", "soon"),
        ("mode", "party"),
        ("boost/other", "5"),
        ("bost", "5"),
    ],
)
def test_nonsense_is_refused(command, payload):
    with pytest.raises(InputError):
        after(command, payload)
