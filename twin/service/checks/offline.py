"""Builds all that the daemon would, and reads the files that the site names. It opens no connection."""

from collections.abc import Iterator

from sensors.errors import InputError
from twin.engine.engine import Engine
from twin.forecasts.feed import Feed
from twin.forecasts.forecaster import Forecaster
from twin.forecasts.sources import prices, surplus, weather
from twin.service.broker import new_client
from twin.service.checks.advice import advice
from twin.service.checks.finding import Finding
from twin.site.base import read_secret
from twin.site.site import Site


def check_offline(site: Site, now_s: float) -> list[Finding]:
    """The warnings. Raises `InputError` for what cannot work at all."""
    Engine(site, Forecaster(site, read_files=False))
    concerns = [*_secrets(site), *_data_files(site, now_s), *advice(site)]
    return [Finding("warning", subject, message) for subject, message in concerns]


def summary(site: Site) -> dict[str, object]:
    return {
        "site": site.info.name,
        "control": site.info.control,
        "timezone": site.info.timezone,
        "assets": {name: asset.model for name, asset in site.assets.items()},
        "sensors": list(site.sensors),
        "heaters": list(site.heaters),
        "switches": list(site.switches),
    }


def summary_lines(site: Site) -> list[str]:
    meaning = "the twin switches the relays" if site.info.control == "live" else "nothing is switched"
    lines = [f"{site.info.name}: {site.info.control} mode, so {meaning}; times are in {site.info.timezone}"]
    for name, asset in site.assets.items():
        parts: list[str] = [asset.model]
        if sensors := site.probes_on(name):
            parts.append(f"measured by {', '.join(sensors)}")
        parts += [
            f"heated by {heater} ({spec.power_w:g} W, up to {spec.max_c:g} °C)"
            for heater, spec in site.heaters.items()
            if spec.asset == name
        ]
        parts += [f"switched by {switch}" for switch, spec in site.switches.items() if spec.asset == name]
        lines.append(f"  {name}: {'; '.join(parts)}")
    if (tariff := site.tariff) is not None:
        zones = [f"{zone} {price:g} {tariff.currency}".strip() for zone, price in tariff.prices.items()]
        spot = [f"spot prices from {tariff.spot.feed or tariff.spot.topic or tariff.spot.file}"] if tariff.spot else []
        lines.append(f"  tariff: {', '.join(spot + zones) or 'one fee at all hours'}")
    return lines


def _secrets(site: Site) -> Iterator[tuple[str, str]]:
    """A variable may well be set for the daemon alone, so its absence is only a warning."""
    spot = site.tariff.spot if site.tariff else None
    places = [("mqtt.password", site.mqtt), ("influxdb.password", site.influxdb), ("influxdb.token", site.influxdb)]
    for key, section in [*places, ("tariff.spot.token", spot)]:
        variable, file = (getattr(section, f"{key.rpartition('.')[2]}_{way}", None) for way in ("env", "file"))
        try:
            if read_secret(key, variable, file) == "":
                raise InputError(f"{key}_file: {file} is empty; put the secret into it")
        except InputError:
            if variable is None:
                raise
            yield f"{key}_env", f"{variable} is not set here; make sure that it is where the daemon runs"
    new_client(site.mqtt.model_copy(update={"username": None}))  # loads the certificates
    if site.influxdb and site.influxdb.ca_file and not site.influxdb.ca_file.is_file():
        raise InputError(f"influxdb.ca_file: there is no file {site.influxdb.ca_file}; correct the path")


def _data_files(site: Site, now_s: float) -> Iterator[tuple[str, str]]:
    for subject in (source.subject(site) for source in (prices, weather, surplus)):
        if subject.section.file is None:
            continue
        feed = Feed(subject, None, read_files=True)
        if feed.fault:
            raise InputError(f"{subject.key}: {feed.fault}")
        covered, detail = feed.status(now_s)
        if not covered:
            yield subject.key, f"{detail}. {subject.meanwhile}"
