import re
import shutil
import subprocess

from tests.deploy.stubs import DEPLOY, write_script
from tests.servers import need
from twin.service.checks.advice import LONGEST_STEP_S

UNIT = DEPLOY / "systemd/thermal-twin@.service"


def setting(key):
    return re.findall(rf"(?m)^{key}=(.*)$", UNIT.read_text())


def analyze(*arguments):
    return subprocess.run([need("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_finds_nothing_to_object_to(tmp_path):
    write_script(tmp_path / "opt/thermal-twin/current/bin/twin", "")
    (units := tmp_path / "etc/systemd/system").mkdir(parents=True)
    shutil.copy(UNIT, units)
    result = analyze("verify", "--recursive-errors=no", f"--root={tmp_path}", "thermal-twin@home.service")
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_exposure_is_3_or_less():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level.*: (\d+\.\d)", report)[1]) <= 3


def test_it_waits_for_time_and_readiness_and_watches_the_steps():
    assert setting("Type") == ["notify"] and "time-sync.target" in setting("After")[0].split()
    assert float(setting("WatchdogSec")[0]) == 2 * LONGEST_STEP_S


def test_the_sandbox_lets_the_twin_ask_about_the_clock():
    assert not setting("ProtectClock")
    assert {"adjtimex", "clock_adjtime"} <= set(setting("SystemCallFilter")[-1].split())
