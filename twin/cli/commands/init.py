"""`twin init`"""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sensors.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The site file to write.")] = Path("site.toml"),
    kind: Annotated[str | None, _option("WORD", "boiler (the default), flat or house.")] = None,
    name: Annotated[str | None, _option("TEXT", "The site's name; by default home.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "Such as Europe/Warsaw; by default this machine's.")] = None,
    location: Annotated[str | None, _option("N,E", "In degrees; by default the time zone's city.")] = None,
    volume_l: Annotated[str | None, _option("LITRES", "The tank's volume; by default 200.")] = None,
    power_w: Annotated[str | None, _option("WATTS", "Its heater's power; by default 2000.")] = None,
    device: Annotated[
        str | None, _option("WORD", "tasmota (the default), shelly1, shelly2, esphome, zigbee2mqtt or generic.")
    ] = None,
    tariff: Annotated[str | None, _option("TEXT", "Cheap hours (by default 22:00-06:00), a preset, or flat.")] = None,
    currency: Annotated[str | None, _option("TEXT", "Such as EUR.")] = None,
    price: Annotated[list[str] | None, _option("ZONE=PRICE", "Per kWh, such as offpeak=0.62. Repeatable.")] = None,
    broker: Annotated[str | None, _option("HOST[:PORT]", "The MQTT broker; by default this machine.")] = None,
    mqtt_user: Annotated[str | None, _option("TEXT", "Its user; the password goes into mqtt-password.")] = None,
    influxdb: Annotated[str | None, _option("URL", "An InfluxDB 1.x server; by default none.")] = None,
    compose: Annotated[bool, typer.Option("--compose", help="Use the Compose stack's broker and InfluxDB.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Ask nothing: take the defaults for the rest.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented site file, in shadow mode. On a terminal it asks for what the flags leave open."""
    from twin.site.starter.answers import PASSWORD_FILE, Answers, local_timezone
    from twin.site.starter.interview import Interview
    from twin.site.starter.text import site_text

    if compose and (broker or mqtt_user or influxdb):
        raise InputError("--compose sets the broker and InfluxDB; leave out --broker, --mqtt-user and --influxdb")
    if os.path.isdir(file):
        raise InputError(f"{file}: that is a folder; name a file, such as {file / 'site.toml'}")
    if os.path.lexists(file) and not force:
        raise InputError(f"{file}: it exists and is left alone; name another file, or replace it with --force")
    given = {"kind": kind, "name": name, "timezone": timezone, "location": location, "volume_l": volume_l}
    given |= {"power_w": power_w, "device": device, "tariff": tariff, "currency": currency, "broker": broker}
    given |= {"mqtt_user": mqtt_user, "influxdb": influxdb, **_prices(price or [])}
    flags = {key: text for key, text in given.items() if text is not None}
    asking = not yes and all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))
    interview = Interview(Answers(timezone=local_timezone(), compose=compose), flags)
    interview.take_flags(prices=False)
    if asking:
        interview.ask_the_rest(_ask, _object_to)
    interview.take_flags(prices=True)
    answers = interview.answers

    secret, password = file.with_name(PASSWORD_FILE), ""
    if answers.mqtt_user and asking and not os.path.lexists(secret):
        password = typer.prompt("Its password", "", hide_input=True, show_default=False, err=True)
    _write(file, site_text(answers), 0o666)
    print(f"Wrote {file}: a {answers.kind} in shadow mode, which switches nothing.")
    if password:
        _write(secret, password + "\n", 0o640)
    elif answers.mqtt_user and not os.path.lexists(secret):
        print(f"Put the broker's password into {secret}.")
    print(f"Edit the lines marked CHECK, then run: twin check {shlex.quote(str(file))} --live")


def _prices(pairs: list[str]) -> dict[str, str]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--price: {wrong[0]!r} names no zone; write it like --price peak=1.25 --price offpeak=0.62")
    return {f"price {zone.strip().lower()}": text for zone, _, text in (pair.partition("=") for pair in pairs)}


def _ask(question: str, default: str) -> str:
    return str(typer.prompt(question, default, show_default=bool(default), err=True))


def _object_to(cause: str) -> None:
    print(f"  {cause}", file=sys.stderr)


def _write(path: Path, text: str, mode: int) -> None:
    """Through a draft, so that a full disk cannot cost the file that is being replaced."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".twin-init-{os.getpid()}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: that is not an ordinary file; name another")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            stream.write(text)
        draft.replace(target)
    except OSError as error:
        if os.path.exists(draft):
            draft.unlink()
        raise InputError(f"{path}: it cannot be written: {error.strerror}; choose another place") from None
