"""What each fault's alarm says."""

from twin.alarms import Alarm

STUCK, DRIFTING, DETACHED = "probe_stuck", "probe_drifting", "probe_detached"

_PROBE_FAULTS = {
    STUCK: "{sensor} keeps sending the same value while {asset} should be changing. Restart it or check its wiring.",
    DRIFTING: "{sensor} has drifted away from all else that is known of {asset}. Compare it with a thermometer.",
    DETACHED: "{sensor} reads as the air around {asset}, so it has probably come loose. Fix it back in place.",
}


def probe_alarm(kind: str, sensor: str, asset: str, distrusted: bool) -> Alarm:
    use = (
        "The twin does without it until it recovers."
        if distrusted
        else "With too few others to outvote it, it stays in use."
    )
    return Alarm(kind, sensor, f"{_PROBE_FAULTS[kind].format(sensor=sensor, asset=asset)} {use}")


def heater_alarm(heater: str, asset: str) -> Alarm:
    cure = "Check its fuse, thermostat, cut-out and element, and that the probes are in place."
    return Alarm("heater_no_heat", heater, f"{heater} has been on, but {asset} is not getting warmer. {cure}")


def loss_alarm(asset: str) -> Alarm:
    cure = "Look for wet or missing insulation, a leaking tap or valve, an open window, or a probe that reads low."
    return Alarm("losses_grown", asset, f"{asset} loses heat much faster than it used to. {cure}")
