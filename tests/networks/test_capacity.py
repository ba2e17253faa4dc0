"""Small inputs that would need a great deal of memory."""

import gzip
import resource
import sys
import zipfile

import psutil
import pytest

from contextlogit import ContextLogitError, NetworkDataModule
from tests.networks.examples import limited, random_events, write_events

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


def assert_refused_under_a_memory_cap(path, message):
    """After a small build has loaded everything, the process may map only 1 GB more."""
    NetworkDataModule(path=write_events(path.with_name("small.txt"), [*random_events(), (path.name, 0, 0)])).build()
    cap = psutil.Process().memory_info().vms + 2**30
    with limited(resource.RLIMIT_AS, cap), pytest.raises(ContextLogitError, match=message):
        NetworkDataModule(path=path).build()


def test_an_archive_that_unpacks_to_a_huge_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt.gz", gzip.compress(b"1 2 345\n" * 2**17) * 2000)
    assert_refused_under_a_memory_cap(tmp_path / "bomb.zip", "unpacks to more than 256 MB")


@pytest.mark.parametrize(
    ("leaves", "message"),
    [(30_000, r"900,000,000 item rows, more than data\.max_items"), (15_000, r"5\.4 GB, more memory than is free")],
    ids=["max_items", "memory"],
)
def test_a_short_edge_list_whose_sets_would_not_fit(tmp_path, leaves, message):
    # Three events a leaf, and for each a set of all the leaves.
    events = [("hub", f"leaf{leaf}", 0) for leaf in range(leaves)]
    events += [(f"u{leaf}", w, 1) for leaf in range(leaves) for w in ("hub", f"leaf{leaf}")]
    assert_refused_under_a_memory_cap(write_events(tmp_path / f"star{leaves}.txt", events), message)
