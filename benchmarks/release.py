"""An earlier release, unpacked from git beside this one, for benchmarks that compare the two."""

import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import ROOT

RELEASE, LAST_RELEASE = "4a369a4", "4c0739e"


@contextmanager
def released(commit=RELEASE):
    """The folder of its checkout."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def start(checkout, *arguments, **variables):
    """Start Python in a checkout, with that checkout's package and configs."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")} | variables
    return subprocess.Popen([sys.executable, *arguments], cwd=checkout, env=environment, stdout=subprocess.DEVNULL)


def processor_seconds(process):
    """Wait for it, and give the processor time of it and its children."""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(process.args)} failed.")
    return usage.ru_utime + usage.ru_stime
