import csv
import io
import subprocess
import sys

import pytest

import twin as package
from tests.sites import BOILER, write_site

NAME = 'wall, "north"'
WALL = {
    "site": {"name": "wall", "timezone": "Europe/Warsaw", "step_s": 600},
    "assets": {
        NAME: {"model": "storage_node", "initial_c": 20, "inputs": {"heater_w": "power"}, "probes": {"core": {}}}
    },
    "sensors": {"power": {"unit": "W"}},
}
LOG = (
    "time,power\n2026-03-01T00:00:00Z,100\n2026-03-01T00:25:00Z,0\n2026-03-01T01:00:00Z,50\n2026-03-01T02:10:00Z,999\n"
)


def rows(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return write_site(tmp_path, WALL), tmp_path / "log.csv"


def test_it_covers_the_log_and_holds_each_value_until_the_next_row(twin, files):
    table = rows(twin("simulate", *files, "--every", 3600))
    assert [row["time"][11:] for row in table] == ["00:00:00Z", "01:00:00Z", "02:00:00Z", "02:10:00Z"]
    first, last = ({key.removeprefix(f"{NAME}."): value for key, value in row.items()} for row in (table[0], table[-1]))
    assert (float(first["core"]), float(first["stored_kwh"])) == (20, 0)
    assert float(last["heat_in_kwh"]) == pytest.approx((100 * 25 + 50 * 70) / 60_000)
    assert float(last["stored_kwh"]) == pytest.approx(
        float(last["heat_in_kwh"]) - float(last["heat_out_kwh"]), abs=1e-8
    )


def test_a_start_without_an_offset_is_in_the_sites_zone(twin, files):
    table = rows(twin("simulate", *files, "--start", "2026-03-01T02:00", "--hours", 0.5))
    assert (table[0]["time"], table[-1]["time"]) == ("2026-03-01T01:00:00Z", "2026-03-01T01:30:00Z")


def test_resuming_from_a_saved_field_equals_one_run(twin, files, tmp_path):
    whole = rows(twin("simulate", *files, "--hours", 2))[-1]
    rows(twin("simulate", *files, "--hours", 1, "--save-state", tmp_path / "field.json"))
    resumed = rows(twin("simulate", *files, "--hours", 1, "--resume", tmp_path / "field.json"))[-1]
    assert resumed["time"] == whole["time"]
    assert float(resumed[f"{NAME}.core"]) == pytest.approx(float(whole[f"{NAME}.core"]), abs=1e-8)
    other = write_site(tmp_path, WALL, assets={NAME: {"wall_thickness_m": 0.125}})
    assert twin("simulate", other, files[1], "--resume", tmp_path / "field.json").code == 2


def test_without_initial_c_it_starts_from_the_logs_probes(twin, tmp_path):
    (tmp_path / "log.csv").write_text("time,top,bottom\n2026-03-01T00:00:00Z,61,33\n2026-03-01T01:00:00Z,60,33\n")
    first = rows(twin("simulate", write_site(tmp_path, BOILER), tmp_path / "log.csv"))[0]
    assert (float(first["tank.top"]), float(first["tank.bottom"])) == pytest.approx((61, 33), abs=0.5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), "give a LOG with a column 'power'"),
        (("--hours", "-1"), "above 0"),
        (("--every", "nan"), "above 0"),
        (("--start", "soon"), "not a time"),
        (("--hours", "1e12"), "lower --hours"),
        (("missing.csv",), "missing.csv"),
    ],
)
def test_bad_input_ends_with_2_and_its_cause(twin, files, options, expected):
    outcome = twin("simulate", files[0], *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert expected in outcome.err


def test_python_gives_the_same_columns(twin, files):
    result = package.simulate(package.load_site(files[0]), files[1], every_s=3600)
    printed = rows(twin("simulate", *files, "--every", 3600))
    assert result[f"{NAME}.core"] == pytest.approx([float(row[f"{NAME}.core"]) for row in printed])
    assert all(getattr(package, name) for name in package.__all__)


def test_help_imports_nothing_heavy():
    code = "import sys, twin.cli; twin.cli.build_app(); print(*{'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
