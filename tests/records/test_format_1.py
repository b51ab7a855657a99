"""format-1/ was written by the first release. It must never be written again: every later release has to open it."""

import shutil
from pathlib import Path

from tests.records.samples import START_S, make_site, record, steps
from twin.control.plan import Plan
from twin.records.checkpoint import read_saved
from twin.records.status import status, summary
from twin.records.store import read_plan, read_signals


def test_files_of_format_1_are_read_and_continued(tmp_path):
    site = make_site(tmp_path)
    state_dir = shutil.copytree(Path(__file__).parent / "format-1", site.info.state_dir)
    saved = read_saved(state_dir)
    assert saved.checkpoint["tank"]["field"].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (saved.controls, saved.alarms) == ({"immersion": {"on": True}}, ())
    assert Plan.from_json(read_plan(state_dir)).wants_on("immersion", START_S + 3600)
    assert "cheapest hours" in " ".join(summary(site, status(site, START_S + 180)))
    assert record(site, steps(site, 1, first=3)).alarms() == []
    assert list(read_signals(state_dir)["top"].values) == [40, 40.01, 40.02, 40.03]
