"""Grafana's JSON for queries, panels and dashboards."""

import string

SOURCE = {"type": "influxdb", "uid": "thermal-twin"}
WIDTH = 24
BARS = {"drawStyle": "bars", "fillOpacity": 70, "lineWidth": 0}
STEPS = {"lineInterpolation": "stepAfter"}
STACKED = {"stacking": {"group": "A", "mode": "normal"}}
DASHED = {"lineStyle": {"fill": "dash", "dash": [6, 6]}}
HEAT = {"mode": "continuous-BlYlRd"}


def chosen(tag):
    """The regex format escapes whatever a name holds."""
    return f'"{tag}" =~ /^${{{tag}:regex}}$/'


def query(select, measurement, alias="", *, by=(), every="$__interval", where=(), tail=""):
    """For the chosen site and time. `every=None` gives one value for the whole time."""
    groups = ", ".join([*([f"time({every})"] if every else []), *(f'"{tag}"' for tag in by)])
    conditions = " AND ".join([chosen("site"), *where, "$timeFilter"])
    clauses = [f'SELECT {select} FROM "{measurement}" WHERE {conditions}', groups and f"GROUP BY {groups}"]
    text = " ".join(filter(None, [*clauses, every and "fill(none)", tail]))
    return {"alias": alias, "query": text, "rawQuery": True, "resultFormat": "time_series"}


def style(names, unit=None, color=None, **custom):
    """An override for the series whose whole name matches a regex."""
    properties = [{"id": f"custom.{key}", "value": value} for key, value in custom.items()]
    properties += [{"id": "unit", "value": unit}] if unit else []
    properties += [{"id": "color", "value": {"mode": "fixed", "fixedColor": color}}] if color else []
    return {"matcher": {"id": "byRegexp", "options": f"/^({names})$/"}, "properties": properties}


def panel(kind, title, about, targets, size, defaults, options, overrides=(), **more):
    return {
        "type": kind,
        "title": title,
        "description": about,
        "datasource": SOURCE,
        "gridPos": {"w": size[0], "h": size[1]},
        "targets": [
            {**t, "refId": ref, "datasource": SOURCE} for ref, t in zip(string.ascii_uppercase, targets, strict=False)
        ],
        "fieldConfig": {"defaults": defaults, "overrides": list(overrides)},
        "options": options,
        **more,
    }


def graph(title, about, unit, targets, size=(12, 8), look=(), overrides=(), **more):
    custom = {"lineWidth": 2, "fillOpacity": 0, "showPoints": "never", "insertNulls": 2 * 3600_000, **dict(look)}
    defaults = {"unit": unit, "color": {"mode": "palette-classic"}, "custom": custom}
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom"},
        "tooltip": {"mode": "multi"},
    }
    return panel("timeseries", title, about, targets, size, defaults, options, overrides, **more)


def stat(title, about, unit, target, width=4, field="", red_from=None, decimals=None):
    """`field` picks a text or the time; by default the number is shown."""
    steps = [{"color": "text", "value": None}]
    if red_from is not None:
        steps = [{"color": "green", "value": None}, {"color": "red", "value": red_from}]
    defaults = {"unit": unit, "color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": steps}}
    defaults |= {} if decimals is None else {"decimals": decimals}
    options = {"reduceOptions": _latest(field), "colorMode": "value", "graphMode": "none", "textMode": "value"}
    return panel("stat", title, about, [target], (width, 4), defaults, options)


def bars(title, about, unit, targets, size):
    options = {"reduceOptions": _latest(), "orientation": "horizontal", "displayMode": "basic", "minVizHeight": 10}
    return panel("bargauge", title, about, targets, size, {"unit": unit, "decimals": 1, "color": HEAT}, options)


def heat_map(title, about, unit, targets, size):
    defaults = {"unit": unit, "decimals": 1, "color": HEAT, "custom": {"fillOpacity": 100, "lineWidth": 0}}
    options = {"mergeValues": False, "showValue": "never", "rowHeight": 1, "legend": {"showLegend": False}}
    return panel("state-timeline", title, about, targets, size, defaults, options, interval="5m", maxDataPoints=150)


def table(title, about, target, size, unit="none", hide_time=False):
    hiding = [{"id": "organize", "options": {"excludeByName": {"Time": True}}}] if hide_time else []
    defaults = {"unit": unit, "custom": {"inspect": True}}
    targets = [{**target, "resultFormat": "table"}]
    return panel("table", title, about, targets, size, defaults, {"showHeader": True}, transformations=hiding)


def row(title, **more):
    return {"type": "row", "title": title, "collapsed": False, "gridPos": {"w": WIDTH, "h": 1}, "panels": [], **more}


def variable(tag, measurement):
    """One site; of anything else, all by default."""
    several = tag != "site"
    text = f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{tag}"' + (f" WHERE {chosen('site')}" if several else "")
    return {
        "name": tag,
        "label": tag.capitalize(),
        "type": "query",
        "datasource": SOURCE,
        "query": text,
        "refresh": 1,
        "sort": 1,
        "multi": several,
        "includeAll": several,
        "current": {"text": ["All"], "value": ["$__all"]} if several else {},
    }


def dashboard(name, title, panels, variables=(), until="now"):
    """Lays the panels out from left to right."""
    x = y = bottom = 0
    for number, each in enumerate(panels, 1):
        place = each["gridPos"]
        if x + place["w"] > WIDTH:
            x, y = 0, bottom
        each["id"], place["x"], place["y"] = number, x, y
        x, bottom = x + place["w"], max(bottom, y + place["h"])
    return {
        "uid": f"twin-{name}",
        "title": title,
        "tags": ["thermal-twin"],
        "schemaVersion": 39,
        "timezone": "browser",
        "time": {"from": "now-24h", "to": until},
        "refresh": "1m",
        "graphTooltip": 1,
        "links": [{"type": "dashboards", "title": "Thermal twin", "tags": ["thermal-twin"], "includeVars": True}],
        "templating": {"list": [variable("site", "health"), *variables]},
        "panels": panels,
    }


def _latest(field=""):
    return {"calcs": ["lastNotNull"], "fields": field and f"/^{field}$/", "values": False}
