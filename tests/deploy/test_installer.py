"""The real script in a scratch root. Only venv and pip are stood in for, which keeps it quick and offline."""

import shutil
import subprocess
import sys

import pytest

from tests.deploy.stubs import DEPLOY, with_first_on_path, write_script
from tests.servers import need
from twin.site.loader import load_site

MACHINE_COMMANDS = ("apt-get", "chown", "runuser", "systemctl", "useradd", "userdel")


class Machine:
    def __init__(self, folder):
        self.root, self.checkout, self.stubs, self.log = (folder / name for name in ("a root", "git", "bin", "log"))
        self.log.touch()
        shutil.copytree(DEPLOY / "systemd", self.checkout / "deploy/systemd")
        shutil.copy(DEPLOY / "install.sh", self.checkout / "deploy")
        for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE", "twin/a.py", "sensors/a.py"):
            (self.checkout / name).parent.mkdir(exist_ok=True)
            (self.checkout / name).write_text("1")
        for name in MACHINE_COMMANDS:
            write_script(self.stubs / name, f'echo {name} >>"{self.log}"')
        write_script(self.stubs / "new-twin", f'[[ $1 == --help ]] || exec "{sys.executable}" -m twin "$@"')
        pip = f'echo "${{@:2}}" >>"{self.log}"; [[ -z $OFFLINE ]] && cp "{self.stubs}/new-twin" "${{0%/*}}/twin"'
        write_script(self.stubs / "new-python", pip)
        write_script(
            self.stubs / "python3", f'[[ $2 != venv ]] || install -D "{self.stubs}/new-python" "$3/bin/python"'
        )
        self.site = self.root / "etc/thermal-twin/home"
        self.launcher = self.root / "usr/local/bin/twin"

    def install(self, *arguments, **variables):
        command = [self.checkout / "deploy/install.sh", "--root", self.root, *arguments]
        environment = with_first_on_path(self.stubs, PYTHON="python3", **variables)
        result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert not set(self.log.read_text().splitlines()) & set(MACHINE_COMMANDS)
        return result

    def files(self):
        return {
            str(path.relative_to(self.root)): path.readlink() if path.is_symlink() else path.read_bytes()
            for path in self.root.rglob("*")
            if path.is_symlink() or path.is_file()
        }

    def new_version(self):
        (self.checkout / "twin/a.py").write_text("2")

    def enabled(self):
        return sorted(path.name for path in self.root.glob("etc/systemd/system/*.wants/*") if path.exists())


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    result = machine.install()
    assert result.returncode == 0, result.stderr
    return machine


def test_the_scripts_pass_shellcheck():
    subprocess.run([need("shellcheck"), *DEPLOY.rglob("*.sh")], check=True)


def test_a_second_run_changes_nothing(machine):
    before = machine.files()
    assert "up to date" in machine.install().stdout
    assert machine.files() == before
    [pip] = machine.log.read_text().splitlines()
    assert "--constraint" in pip
    assert machine.launcher.resolve().is_file() and machine.enabled() == ["thermal-twin@home.service"]


def test_a_site_keeps_its_state_where_the_unit_may_write(machine, twin):
    twin("init", machine.site / "site.toml")
    assert load_site(machine.site / "site.toml").info.state_dir.resolve() == machine.root / "var/lib/thermal-twin/home"
    assert not machine.site.stat().st_mode & 0o007


def test_an_upgrade_keeps_the_site_and_its_state(machine, twin):
    twin("init", machine.site / "site.toml")
    (machine.site / "state/record.sqlite").write_text("history")
    before, old = machine.files(), machine.launcher.resolve()
    machine.new_version()
    assert machine.install().returncode == 0
    assert machine.launcher.resolve().is_file() and not old.exists()
    assert all(machine.files()[name] == before[name] for name in before if not name.startswith("opt/"))


def test_a_failed_download_leaves_the_old_version(machine):
    before = machine.files()
    machine.new_version()
    result = machine.install(OFFLINE="1")
    assert result.returncode == 2 and "nothing was changed" in result.stderr
    assert machine.files() == before


def test_a_version_that_refuses_a_site_file_is_not_put_in_place(machine):
    (machine.site / "site.toml").write_text("[site]\nnmae = 'home'")
    old = machine.launcher.resolve()
    machine.new_version()
    result = machine.install()
    assert result.returncode == 2 and "did you mean 'name'" in result.stderr
    assert machine.launcher.resolve() == old and old.is_file()


def test_a_disabled_site_stays_disabled(machine):
    machine.install("--site", "cabin")
    assert machine.enabled() == ["thermal-twin@cabin.service", "thermal-twin@home.service"]
    next(machine.root.glob("etc/systemd/system/*.wants/*@home.service")).unlink()
    machine.install()
    assert machine.enabled() == ["thermal-twin@cabin.service"]


def test_uninstalling_keeps_the_history_unless_purged(machine):
    (machine.site / "state/record.sqlite").write_text("history")
    installed = machine.files()
    assert machine.install("--uninstall").returncode == 0
    assert set(machine.files()) == {"etc/thermal-twin/home/state", "var/lib/thermal-twin/home/record.sqlite"}
    machine.install()
    assert machine.files() == installed
    for _ in range(2):
        assert machine.install("--uninstall", "--purge").returncode == 0
    assert machine.files() == {}


def test_a_32_bit_system_is_refused_before_anything_is_written(tmp_path):
    machine = Machine(tmp_path)
    write_script(machine.stubs / "getconf", "echo 32")
    result = machine.install()
    assert result.returncode == 2 and "64-bit" in result.stderr and not machine.root.exists()


@pytest.mark.parametrize("arguments", [["--site", "my home"], ["--site"], ["--purge"], ["--upgrade"]])
def test_bad_options_are_refused(tmp_path, arguments):
    machine = Machine(tmp_path)
    result = machine.install(*arguments)
    assert result.returncode == 2 and arguments[0] in result.stderr and not machine.root.exists()
