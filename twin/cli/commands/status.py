import time
from typing import Any

from twin.cli.shared import AsJson, SiteFile, print_json, print_table


def command(site_file: SiteFile, as_json: AsJson = False) -> None:
    """Show temperatures, relays and alarms as last recorded."""
    from twin.records.status import status, summary
    from twin.site.loader import load_site

    site = load_site(site_file)
    report = status(site, time.time())
    if as_json:
        print_json(report)
        return
    print("\n".join(summary(site, report)))
    if report["daemon"] != "never_run":
        _print_tables(report)


def _print_tables(report: dict[str, Any]) -> None:
    from twin.records.status import span
    from twin.times import parse_time

    now_s = parse_time(report["time"]) + report["age_s"]
    words = {True: "on", False: "off", None: None}
    tables = {
        ("asset", "mean °C", "hottest °C", "stored kWh", "heat out W"): [
            (name, *(_short(asset.get(key)) for key in ("mean_c", "hottest_c", "stored_kwh", "heat_out_w")))
            for name, asset in report["assets"].items()
        ],
        ("sensor", "measured", "predicted", "estimated", "age"): [
            (
                name,
                *map(_short, (s["measured"], s["predicted"], s["estimated"])),
                s["time"] and span(now_s - parse_time(s["time"])),
            )
            for name, s in report["sensors"].items()
        ],
        ("relay", "wanted", "reported", "W", "kWh", "cost", "why"): [
            (
                name,
                words[r["on"]],
                words[r["reported"]],
                *map(_short, (r["power_w"], r["energy_kwh"], r["cost"])),
                r["reason"],
            )
            for name, r in report["relays"].items()
        ],
    }
    for header, rows in tables.items():
        if rows:
            print()
            print_table(header, rows)


def _short(value: float | None) -> float | None:
    return None if value is None else round(value, 2) + 0.0
