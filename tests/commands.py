"""Runs commands as a user would type them."""

import os
import subprocess
import sys
from pathlib import Path


def shell(command, folder, scripts=Path(sys.executable).parent):
    """What the command prints in `folder`, with an environment's `scripts` first on PATH. It must succeed."""
    variables = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    ended = subprocess.run(
        command,
        shell=True,
        cwd=folder,
        env=variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert ended.returncode == 0, f"{command}\n{ended.stdout}{ended.stderr}"
    return ended.stdout
