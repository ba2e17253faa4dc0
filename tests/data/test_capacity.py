"""Small inputs that would need a great deal of memory."""

import gzip
import sys
import zipfile

import pytest

from tests.data.networks import random_events, start_python, write_events

# After a small build has loaded everything, the process may map only 1 GB more.
CAPPED = """
import resource, sys
import psutil
from contextlogit import ContextLogitError, NetworkDataModule

NetworkDataModule(path=sys.argv[1]).build()
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    try:
        NetworkDataModule(path=path).build()
    except ContextLogitError as error:
        print(error)
"""


def star(leaves):
    """3 events a leaf, and a set of every leaf for each."""
    events = [("hub", f"leaf{leaf}", 0) for leaf in range(leaves)]
    return events + [(f"u{leaf}", w, 1) for leaf in range(leaves) for w in ("hub", f"leaf{leaf}")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_huge_inputs_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1" * 2**20) * 1200)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt.gz", (tmp_path / "bomb.gz").read_bytes())
    cases = {
        tmp_path / "bomb.gz": "unpacks to more than 256 MB",
        tmp_path / "bomb.zip": "unpacks to more than 256 MB",
        write_events(tmp_path / "long.txt", star(30_000)): "900,000,000 item rows, more than data.max_items",
        write_events(tmp_path / "wide.txt", star(15_000)): "need 5.4 GB, more memory than is free",
    }
    with start_python(CAPPED, write_events(tmp_path / "small.txt", random_events()), *cases) as job:
        answers = job.stdout.readlines()
    assert job.returncode == 0
    for wanted, message in zip(cases.values(), answers, strict=True):
        assert wanted in message
