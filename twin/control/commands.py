"""Commands from people. Each is checked, and each wish runs out."""

from collections.abc import Collection
from dataclasses import replace

from sensors.errors import InputError
from twin.control.wishes import Wishes
from twin.site.base import nearest
from twin.times import DAY_S, HOUR_S

COMMANDS = ("mode", "boost", "away", "off", "acknowledge")
BOOST_S, LONGEST_BOOST_S = HOUR_S, 6 * HOUR_S
AWAY_S, LONGEST_AWAY_S = 7 * DAY_S, 90 * DAY_S
OFF_S, LONGEST_OFF_S = DAY_S, 180 * DAY_S


def obey(wishes: Wishes, command: str, payload: str, heaters: Collection[str], time_s: float) -> Wishes:
    """The wishes after a command, which is the topic below `set/`. Raises `InputError` for one that makes no sense."""
    verb, slash, heater = command.partition("/")
    word = payload.strip().strip('"').lower()
    if verb == "boost":
        if slash and heater not in heaters:
            raise InputError(f"boost: no heater {heater[:100]!r}; {nearest(heater[:100], heaters)}")
        until_s = _until_s(verb, word, "minutes", BOOST_S, LONGEST_BOOST_S, time_s)
        boosted = dict.fromkeys([heater] if slash else heaters, until_s)
        return replace(wishes, boost_until_s={**wishes.boost_until_s, **boosted})
    if command == "away":
        return replace(wishes, away_until_s=_until_s(verb, word, "hours", AWAY_S, LONGEST_AWAY_S, time_s))
    if command == "off":
        return replace(wishes, off_until_s=_until_s(verb, word, "hours", OFF_S, LONGEST_OFF_S, time_s))
    if command == "mode":
        modes = {"auto": (0.0, 0.0), "away": (0.0, time_s + AWAY_S), "off": (time_s + OFF_S, wishes.away_until_s)}
        if word not in modes:
            raise InputError(f"mode: {word[:40]!r} is not a mode; send auto, away or off")
        return replace(wishes, off_until_s=modes[word][0], away_until_s=modes[word][1])
    raise InputError(f"no command {command[:100]!r}; {nearest(command[:100], COMMANDS)}")


def _until_s(verb: str, word: str, unit: str, usual_s: float, longest_s: float, time_s: float) -> float:
    unit_s = 60 if unit == "minutes" else HOUR_S
    try:
        span_s = usual_s if word in ("on", "true") else 0.0 if word in ("off", "false") else float(word) * unit_s
    except ValueError:
        span_s = -1
    if not 0 <= span_s <= longest_s:
        raise InputError(f"{verb}: {word[:40]!r} will not do; send ON, OFF, or 0 to {longest_s / unit_s:g} {unit}")
    return time_s + span_s if span_s else 0.0
