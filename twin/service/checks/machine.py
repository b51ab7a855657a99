"""The state directory and the clock."""

import os
import shutil
import tempfile

from twin.engine.clock import Clock, Pacer
from twin.service.checks.finding import Finding, verdict
from twin.site.site import Site
from twin.times import iso

LEAST_FREE_MB = 100


def check_state_dir(site: Site) -> Finding:
    """Tries a real write, and leaves nothing behind."""
    key, folder = "site.state_dir", site.info.state_dir
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    cure = "run this as the daemon's user, or choose another folder"
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(b"trial")
        free_mb = shutil.disk_usage(existing).free / 1e6
    except OSError as error:
        return Finding("fault", key, f"{existing} takes no files: {error.strerror}; {cure}")
    if locked := [path.name for path in folder.glob("record.sqlite*") if not os.access(path, os.W_OK)]:
        return Finding("fault", key, f"{locked[0]} in {folder} belongs to another user; chown the folder's files")
    if free_mb < LEAST_FREE_MB:
        return Finding("warning", key, f"only {free_mb:.0f} MB are free at {existing}; make room")
    return Finding("ok", key, f"{folder} is writable, with {free_mb / 1000:.1f} GB free")


def check_clock(site: Site, clock: Clock) -> Finding:
    now = iso(round(clock.wall_s()))
    if not Pacer(clock, site.info.step_s, 0, site.info.trust_clock).trusts_now():
        cure = "connect to network time (see timedatectl), or set site.trust_clock if the clock has a battery"
        return verdict(
            "clock", False, f"{now} is not known to be right, so the twin would only be a thermostat; {cure}"
        )
    if clock.synchronised():
        return verdict("clock", True, f"{now}, synchronised")
    if site.info.trust_clock:
        return verdict("clock", True, f"{now}, trusted by site.trust_clock")
    return Finding("warning", "clock", f"no time service vouches for {now}; enable one with timedatectl set-ntp true")
