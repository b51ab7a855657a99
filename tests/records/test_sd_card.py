from pathlib import Path

import pytest

from tests.records.sd_writes import measure


def test_the_demo_house_writes_under_50_mb_a_day(tmp_path):
    if not Path("/proc/self/io").exists():
        pytest.skip("the kernel does not count written bytes")
    daily_mb = measure(tmp_path, hours=2)
    if not daily_mb["record"]:
        pytest.skip("the temporary folder is in memory, where nothing counts as written")
    assert daily_mb["record"] + daily_mb["checkpoints"] < 50
