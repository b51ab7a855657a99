"""Stand-ins for the commands that a deployment script must not really run in a test."""

import os
from pathlib import Path

DEPLOY = Path(__file__).parents[2] / "deploy"


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)


def with_first_on_path(folder, **variables):
    return {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}:/usr/sbin", **variables}
