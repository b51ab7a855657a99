"""Every query, filled in as Grafana would, against a real InfluxDB that the demo has written to."""

import itertools
import operator
import re
import subprocess
import sys
import time

import pytest

from tests.deploy.test_grafana import BOARDS, drawn, provisioned
from tests.records.samples import HOSTILE, make_plan, make_site, make_snapshot, record
from tests.servers import Influxd
from twin.alarms import Alarm
from twin.times import DAY_S, HOUR_S, iso

DEMO_S = 3 * HOUR_S
RULES = {rule["uid"]: rule for rule in provisioned("alerting")["groups"][0]["rules"]}


@pytest.fixture(scope="module")
def now_s():
    return time.time()


@pytest.fixture(scope="module")
def influxd(tmp_path_factory, now_s):
    """The demo ends at this moment, so that only its plan lies in the future."""
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        span = ["--start", iso(now_s - DEMO_S), "--days", str(DEMO_S / DAY_S)]
        demo = [sys.executable, "-m", "twin", "demo", *span, "--json", "--port", "0", "--influxdb", server.url]
        ending = subprocess.run(demo, capture_output=True, text=True)
        assert ending.returncode == 0, ending.stderr
        yield server


def filled(text, start_s, end_s, **variables):
    for name, value in variables.items():
        text = text.replace(f"${{{name}:regex}}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value))
    times = f"time >= {start_s * 1000:.0f}ms and time <= {end_s * 1000:.0f}ms"
    return text.replace("$timeFilter", times).replace("$__interval", "5m")


def shown(board, now_s):
    hours = (int(board["time"][end].removeprefix("now").removesuffix("h") or 0) for end in ("from", "to"))
    return [now_s + HOUR_S * offset for offset in hours]


def choices(influxd, board, site):
    """Each way to set the dashboard's variables."""
    offered = {
        variable["name"]: [row["value"] for row in influxd.query(filled(variable["query"], 0, 0, site=site))]
        for variable in board["templating"]["list"]
    }
    assert site in offered.pop("site")
    assert all(offered.values())
    return [dict(zip(offered, values, strict=True), site=site) for values in itertools.product(*offered.values())]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_query_returns_values_in_every_column(influxd, now_s, board):
    targets = [target for panel in drawn(board) for target in panel["targets"]]
    settings = choices(influxd, board, "demo")
    for text in {filled(t["query"], *shown(board, now_s), **chosen) for t in targets for chosen in settings}:
        rows = influxd.query(text)
        assert rows, text
        for column in rows[0]:
            assert any(row[column] not in (None, "") for row in rows), (column, text)


def test_every_asset_with_a_field_has_a_view_of_its_inside(influxd):
    assets = {chosen["asset"] for chosen in choices(influxd, BOARDS["twin-inside"], "demo")}
    assert assets == {"node", "tank", "slab", "duct"}


def test_the_plan_reaches_into_the_future(influxd, now_s):
    board = BOARDS["twin-overview"]
    texts = [t["query"] for panel in drawn(board) for t in panel["targets"] if 'FROM "plan' in t["query"]]
    assert len(texts) == 4
    for text in texts:
        latest_s = max(row["time"] for row in influxd.query(filled(text, *shown(board, now_s), site="demo")))
        assert latest_s > now_s + (40 * HOUR_S if "GROUP BY" in text else 0), text


@pytest.mark.parametrize("name", HOSTILE)
def test_any_name_can_be_chosen(influxd, now_s, tmp_path, name):
    site = make_site(tmp_path, name, influxdb={"url": influxd.url})
    record(site, [make_snapshot(site, start_s=now_s - 60, plan=make_plan(site, start_s=now_s))])
    board = BOARDS["twin-accuracy"]
    (chosen,) = choices(influxd, board, name)
    measured = filled(drawn(board)[-1]["targets"][0]["query"], *shown(board, now_s), **chosen)
    assert [row["mean"] for row in influxd.query(measured)] == [40]


def fires(influxd, uid, time_s):
    """By site, as the rule's two expressions would decide."""
    asking, reducing, judging = RULES[uid]["data"]
    assert reducing["model"]["reducer"] == "last"
    rows = influxd.query(filled(asking["model"]["query"], time_s - asking["relativeTimeRange"]["from"], time_s))
    evaluator = judging["model"]["conditions"][0]["evaluator"]
    return {
        row["site"]: getattr(operator, evaluator["type"])([*row.values()][-1], *evaluator["params"]) for row in rows
    }


@pytest.mark.parametrize(("later_s", "silent"), [(0, False), (590, False), (910, True), (6 * DAY_S, True)])
def test_a_silent_twin_fires_and_stays_in_view(influxd, later_s, silent):
    (last,) = influxd.query("SELECT last(step_s) FROM health WHERE site = 'demo'")
    assert fires(influxd, "twin-silent", last["time"] + later_s)["demo"] == silent


def test_an_alarm_fires_for_its_site_until_it_clears(influxd, now_s, tmp_path):
    site = make_site(tmp_path, influxdb={"url": influxd.url})
    alarms = (Alarm("probe_stuck", "top", "Check it."),)
    record(site, [make_snapshot(site, 0, now_s, alarms=alarms), make_snapshot(site, 1, now_s)])
    during, after = (fires(influxd, "twin-alarms", now_s + later_s) for later_s in (30, 90))
    assert (during["home"], after["home"], "demo" in during) == (True, False, True)
