"""Runs a script under xlogit, which has an environment of its own so that its needs cannot change ours."""

import os
import subprocess
import venv

from benchmarks.measure import ROOT

PEERS = ROOT / ".venv-peers"


def run_with_xlogit(script, *arguments):
    """The last two numbers that a script in this folder prints: its seconds and its NLL."""
    if not (PEERS / "installed").exists():
        venv.create(PEERS, with_pip=True)
        subprocess.run([PEERS / "bin/pip", "install", "--quiet", "xlogit==0.2.7"], check=True)
        (PEERS / "installed").touch()
    # A forced BLAS kernel would slow numpy, and flatter us.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    command = [PEERS / "bin/python", ROOT / "benchmarks" / script, *arguments]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment).stdout
    return map(float, printed.split()[-2:])
