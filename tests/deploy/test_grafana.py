"""The shape of the dashboards and of the provisioning files."""

import itertools
import json
import re
from pathlib import Path

import pytest
import yaml

from deploy.grafana.build import files

FOLDER = Path(__file__).parents[2] / "deploy/grafana"
BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("dashboards/*.json"))}
UNITS = {"none", "celsius", "suffix: K", "watt", "kwatth", "percentunit", "ms", "decmbytes", "dateTimeFromNow"}
UNIT_OF_FIELD = {
    "per_kwh": "none",
    "_c": "celsius",
    "_w": "watt",
    "_kwh": "kwatth",
    "_ms": "ms",
    "_mb": "decmbytes",
    "_fraction": "percentunit",
}

each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def provisioned(kind):
    (path,) = FOLDER.glob(f"provisioning/{kind}/*.yaml")
    content = yaml.safe_load(path.read_text())
    assert content["apiVersion"] == 1
    return content


def drawn(board):
    return [panel for panel in board["panels"] if panel["type"] != "row"]


def test_the_files_are_what_the_builder_writes():
    assert {path.stem: json.loads(text) for path, text in files().items()} == BOARDS


@each_board
def test_ids_are_unique(board):
    assert BOARDS[board["uid"]] is board
    assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"])
    for panel in drawn(board):
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"]) > 0


@each_board
def test_panels_fill_the_grid_without_overlap(board):
    places = [panel["gridPos"] for panel in board["panels"]]
    cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
    assert sorted(cells) == list(itertools.product(range(24), range(max(y for _, y in cells) + 1)))


@each_board
def test_each_panel_is_explained_and_has_the_unit_of_its_field(board):
    for panel in drawn(board):
        unit, field = panel["fieldConfig"]["defaults"]["unit"], re.search(r'"(\w+)"', panel["targets"][0]["query"])[1]
        assert panel["title"] and panel["description"]
        assert unit in UNITS
        assert unit == next((wanted for end, wanted in UNIT_OF_FIELD.items() if field.endswith(end)), unit)


@each_board
def test_everything_asks_the_provisioned_source_about_the_chosen_site(board):
    (source,) = provisioned("datasources")["datasources"]
    variables = board["templating"]["list"]
    targets = [target for panel in drawn(board) for target in panel["targets"]]
    for part in (*variables, *drawn(board), *targets):
        assert part["datasource"] == {"type": source["type"], "uid": source["uid"]}
    names = {variable["name"] for variable in variables}
    for target in targets:
        assert '"site" =~ /^${site:regex}$/' in target["query"] and "$timeFilter" in target["query"]
        assert set(re.findall(r"\$\{(\w+)", target["query"])) <= names
        assert set(re.findall(r"\$tag_(\w+)", target["alias"])) <= set(
            re.findall(r'"(\w+)"', target["query"].partition("GROUP BY")[2])
        )
        assert "'" not in target["query"]  # a quoted value would tie it to one site file
    assert {panel["repeat"] for panel in board["panels"] if "repeat" in panel} <= names


def test_the_data_source_comes_from_the_environment():
    (source,) = provisioned("datasources")["datasources"]
    given = (source["url"], source["jsonData"]["dbName"], source["basicAuthUser"], *source["secureJsonData"].values())
    assert given == ("$INFLUXDB_URL", "$INFLUXDB_DATABASE", "$INFLUXDB_USER", "$INFLUXDB_PASSWORD")


def test_each_alert_leads_from_the_source_to_its_condition():
    (group,), (provider,) = provisioned("alerting")["groups"], provisioned("dashboards")["providers"]
    assert group["folder"] == provider["folder"]
    assert [rule["uid"] for rule in group["rules"]] == ["twin-silent", "twin-alarms"]
    for rule in group["rules"]:
        asking, *expressions = rule["data"]
        assert asking["datasourceUid"] == provisioned("datasources")["datasources"][0]["uid"]
        assert [part["model"]["expression"] for part in expressions] == [part["refId"] for part in rule["data"][:-1]]
        assert rule["condition"] == expressions[-1]["refId"]
        assert "$" not in str(rule["annotations"])  # some versions would read it as an environment variable
