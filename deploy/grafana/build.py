"""Writes the files in dashboards/: `python -m deploy.grafana.build`, from the checkout's root."""

import json
from pathlib import Path

from deploy.grafana.panels import (
    BARS,
    DASHED,
    STACKED,
    STEPS,
    bars,
    chosen,
    dashboard,
    graph,
    heat_map,
    query,
    row,
    stat,
    style,
    table,
    variable,
)

FOLDER = Path(__file__).parent / "dashboards"
KELVIN = "suffix: K"
COUNTERS = ("dropped_messages", "missed_steps", "broker_connections", "influxdb_failures", "influxdb_rejected")


def once(select, measurement, alias="", **clauses):
    return query(select, measurement, alias, every=None, **clauses)


def each(tag, select, measurement, suffix="", **clauses):
    """A series for each value of a tag, named after it."""
    return query(select, measurement, f"$tag_{tag}{suffix}", by=[tag], **clauses)


def last_heard():
    heard = once('last("step_s")', "health")
    return stat("Last heard", "The time of the latest step.", "dateTimeFromNow", heard, field="Time")


def alarm_count():
    count = once('last("active")', "alarms", "alarms")
    return stat("Alarms", "Active at the latest step.", "none", count, red_from=1)


def mode():
    return stat("Mode", "auto, away or off.", "none", once('last("mode")', "health", "mode"), field="mode")


def overview():
    prices = style(
        "price|price, planned",
        "none",
        "orange",
        axisPlacement="right",
        axisLabel="price per kWh",
        drawStyle="line",
        lineWidth=2,
        fillOpacity=0,
        stacking={"mode": "none"},
    )
    plan = [
        each("heater", 'mean("power_w")', "heater", " ran", every="15m"),
        each("relay", 'mean("power_w")', "plan", " planned", every="15m"),
        query('mean("per_kwh")', "price", "price", every="15m"),
        query('mean("per_kwh")', "plan_price", "price, planned", every="15m"),
    ]
    temperatures = [
        each("sensor", 'mean("estimated")', "temperature"),
        query(
            'mean("value")',
            "plan_expected",
            "$tag_asset $tag_point expected",
            by=["asset", "point"],
            every="15m",
            where=['"point" !~ /^mean_c$|_(w|fraction|s)$/'],
        ),
    ]
    reasons = once('"relay", "reason"', "plan", where=['"on" = 1', "time > now() - 15m"])
    panels = [
        last_heard(),
        mode(),
        alarm_count(),
        stat("Price now", "Per kWh, all included.", "none", once('last("per_kwh")', "price", "price"), decimals=3),
        stat(
            "Energy", "Drawn by all heaters in the time shown.", "kwatth", once('sum("step_kwh")', "heater", "energy")
        ),
        stat(
            "Cost",
            "Of that energy, in the tariff's currency.",
            "none",
            once('sum("step_cost")', "heater", "cost"),
            decimals=2,
        ),
        graph(
            "Plan against price",
            "What ran, and what is planned. Past slots show the last plan that covered them.",
            "watt",
            plan,
            (24, 9),
            {**STEPS, "fillOpacity": 40, "lineWidth": 1},
            [prices, style(".* planned", fillOpacity=10, **DASHED), style("price, planned", fillOpacity=0)],
        ),
        graph(
            "Stored energy",
            "The change since the twin started.",
            "kwatth",
            [each("asset", 'mean("stored_kwh")', "asset")],
        ),
        graph(
            "Temperatures",
            "As estimated, and as the plan expects them.",
            "celsius",
            temperatures,
            overrides=[style(".* expected", **DASHED)],
        ),
        graph(
            "Cost by the hour",
            "In the tariff's currency.",
            "none",
            [each("heater", 'sum("step_cost")', "heater", every="1h")],
            look=BARS | STACKED,
        ),
        table("Coming quarter-hours of charging", "Each with the planner's reason.", reasons, (12, 8)),
    ]
    return dashboard("overview", "Overview", panels, until="now+48h")


def accuracy():
    one, some = [chosen("sensor")], {"where": [chosen("sensor")]}
    band = [
        query('mean("measured")', "temperature", "measured", where=one),
        query('mean("predicted")', "temperature", "predicted", where=one),
        query('mean("estimated")', "temperature", "estimated", where=one),
        query('mean("predicted") + 2 * mean("sigma")', "temperature", "upper", where=one),
        query('mean("predicted") - 2 * mean("sigma")', "temperature", "lower", where=one),
    ]
    edge = {"lineWidth": 0, "hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    looks = [
        style("measured", color="orange", drawStyle="points", pointSize=3),
        style("predicted", color="blue"),
        style("estimated", color="green", lineWidth=1),
        style("upper|lower", color="blue", **edge),
        style("upper", fillBelowTo="lower", fillOpacity=20),
    ]
    residual = 'mean("measured") - mean("predicted")'
    errors = [
        each("horizon_h", 'mean("error")', "score", " h, twin", every="1h", **some),
        each("horizon_h", 'mean("persistence_error")', "score", " h, persistence", every="1h", **some),
    ]
    skill = 'mean("error") AS "twin, K", mean("persistence_error") AS "persistence, K"'
    skill += ', 1 - mean("error") / mean("persistence_error") AS "skill"'
    panels = [
        graph(
            "Residuals",
            "Measured less predicted. A lasting offset calls for calibration.",
            KELVIN,
            [each("sensor", residual, "temperature", **some)],
        ),
        graph(
            "Residuals in standard deviations",
            "Mostly within ±2 when the twin knows how wrong it is.",
            "none",
            [each("sensor", f'({residual}) / mean("sigma")', "temperature", **some)],
        ),
        graph(
            "Forecast error",
            "Mean absolute error, beside that of assuming no change.",
            KELVIN,
            errors,
            look={"showPoints": "always"},
            overrides=[style(".*persistence", **DASHED)],
        ),
        table(
            "Forecast skill",
            "1 is perfect; 0 is no better than assuming no change.",
            once(skill, "score", by=["sensor", "horizon_h"], **some),
            (12, 8),
            hide_time=True,
        ),
        row("Each sensor"),
        graph(
            "$sensor",
            "The prediction is made before the reading is seen. The band is two standard deviations.",
            "celsius",
            band,
            (24, 8),
            overrides=looks,
            repeat="sensor",
            repeatDirection="h",
            maxPerRow=2,
        ),
    ]
    return dashboard("accuracy", "Predicted against measured", panels, [variable("sensor", "temperature")])


def inside():
    layers = {"by": ["axis", "layer", "position_m"], "where": [chosen("asset")]}
    place = "$tag_axis $tag_position_m m"
    extremes = [
        each("asset", 'mean("mean_c")', "asset", " mean"),
        each("asset", 'max("hottest_c")', "asset", " hottest"),
    ]
    learned = query("mean(*)", "learned", "$tag_asset $col", by=["asset"])
    panels = [
        graph(
            "Mean and hottest",
            "Of every asset, rooms included.",
            "celsius",
            extremes,
            overrides=[style(".* hottest", lineWidth=1, **DASHED)],
        ),
        graph(
            "Heat given off",
            "To the surroundings, or with water and air that leave.",
            "watt",
            [each("asset", 'mean("heat_out_w")', "asset")],
        ),
        graph(
            "Melted PCM", "Tanks with capsules only.", "percentunit", [each("asset", 'mean("melt_fraction")', "asset")]
        ),
        graph(
            "What the twin has learned",
            "Factors on the site file's values; 1 means as written.",
            "none",
            [learned],
            overrides=[style(".*_w", "watt", axisPlacement="right")],
        ),
        row("Inside $asset", repeat="asset"),
        heat_map(
            "Layers over time",
            "Each layer's mean temperature, along each axis.",
            "celsius",
            [query('mean("mean_c")', "profile", place, **layers)],
            (15, 14),
        ),
        bars(
            "Layers now",
            "The latest profile in the time shown.",
            "celsius",
            [once('last("mean_c")', "profile", place, **layers)],
            (9, 14),
        ),
    ]
    return dashboard("inside", "Inside the assets", panels, [variable("asset", "profile")])


def health():
    def level(field, alias):
        return query(f'max("{field}")', "health", alias)

    counts = [
        query(f'non_negative_difference(max("{field}"))', "health", field.replace("_", " "), every="15m")
        for field in COUNTERS
    ]
    waiting = [level("record_waiting", "for the disk"), level("influxdb_behind", "for InfluxDB")]
    changes = once('"active", "text"', "alarms", where=['"changed" = 1'], tail="ORDER BY time DESC LIMIT 200")
    relays = once('last("reason") AS "why", "on"', "heater", by=["heater"])
    panels = [
        last_heard(),
        alarm_count(),
        mode(),
        stat(
            "Control", "shadow never switches.", "none", once('last("control")', "health", "control"), field="control"
        ),
        stat("Slowest step", "In the time shown.", "ms", once('max("step_ms")', "health", "step")),
        stat("Local record", "Its size on the twin's disk.", "decmbytes", once('last("record_mb")', "health", "size")),
        table("Alarms now", "What is wrong, and what to do.", once('last("text") AS "alarms"', "alarms"), (12, 6)),
        table("Heaters now", "The guard's latest decision.", relays, (12, 6)),
        graph(
            "Active alarms",
            "Their number.",
            "none",
            [query('max("active")', "alarms", "alarms")],
            look={**STEPS, "fillOpacity": 30},
        ),
        table("Alarm history", "A row for each change, and for each start of the daemon.", changes, (12, 8)),
        graph(
            "Readings by the quarter-hour",
            "A sensor that goes quiet drops out.",
            "none",
            [each("sensor", 'count("value")', "reading", every="15m")],
            look=BARS | STACKED,
        ),
        graph(
            "Trouble by the quarter-hour", "How far the daemon's counters rose.", "none", counts, look=BARS | STACKED
        ),
        graph("Time per step", "Wall time, planning included.", "ms", [level("step_ms", "step")]),
        graph("Steps waiting", "A few are normal: writes are batched.", "none", waiting),
    ]
    return dashboard("health", "Health and alarms", panels)


def files():
    boards = (overview(), accuracy(), inside(), health())
    return {FOLDER / f"{board['uid']}.json": json.dumps(board, indent=2, ensure_ascii=False) + "\n" for board in boards}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
