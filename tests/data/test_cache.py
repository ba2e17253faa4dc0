import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
import torch

from contextlogit import ContextLogitError, NetworkDataModule
from contextlogit.choices import Labels
from contextlogit.data import cache, storage
from tests.networks.examples import assert_same, disk_full_after, random_events, write_events
from tests.support import ROOT, random_sets

# Builds the entry "a", and stops just before the write is complete until its input is closed.
JOB = """
import sys
from contextlogit.data import cache
from contextlogit.data import storage
from tests.support import random_sets

def write(*arguments, write=storage.write):
    write(*arguments)
    print("writing", flush=True)
    sys.stdin.read()

storage.write = write
cache.cached({"name": "a"}, random_sets)
"""


@pytest.fixture(autouse=True)
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_CACHE", str(tmp_path / "cache"))
    return lambda: sorted(path for path in (tmp_path / "cache/sets").iterdir() if path.is_dir())


def start_job():
    command = [sys.executable, "-c", JOB]
    return subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def builds(name, sets=60):
    """Whether asking for an entry builds it. Either way it must hold the right sets."""
    calls = []
    choices = cache.cached({"name": name}, lambda: calls.append(name) or random_sets(sets))
    assert_same(choices, random_sets(sets))
    return bool(calls)


def test_every_field_survives():
    built = random_sets(4, weights=[1, 2, 3, 4], choosers=[7, 7, 8, 9], controls=[0.5, 1, 2, 3])
    built.origin.notes.append("A note.")
    built.labels = Labels(np.array(["007", "NA", "é", "7"], object), ["x"], np.zeros(built.items, int))
    cache.cached({}, lambda: built)
    stored = cache.cached({}, pytest.fail)
    for name, value in vars(built).items():
        if isinstance(value, torch.Tensor):
            assert torch.equal(getattr(stored, name), value), name
        elif name != "labels":
            assert getattr(stored, name) == value, name
    assert stored.labels.set_ids.tolist() == ["007", "NA", "é", "7"]
    assert stored.labels.item_names == ["x"]


def test_an_entry_is_built_once_for_a_key_and_a_format(monkeypatch):
    assert [builds("a"), builds("a"), builds("b")] == [True, False, True]
    monkeypatch.setattr(cache, "FORMAT", cache.FORMAT + 1)
    assert builds("a")


def test_changing_the_sets_in_memory_leaves_the_entry_alone():
    cache.cached({"name": "a"}, random_sets).columns.zero_()
    assert not builds("a")


def test_a_network_is_keyed_by_its_content_and_the_settings_that_matter(tmp_path, entries):
    def entries_after(path, **options):
        NetworkDataModule(path=path, **options).build()
        return len(entries())

    path = write_events(tmp_path / "a.txt", random_events())
    assert entries_after(path) == entries_after(shutil.copy(path, tmp_path / "b.txt"), name="b") == 1
    assert entries_after(path, intermediary="latest") == entries_after(path, intermediary="latest", seed=1) == 2
    changes = [{"seed": 1}, {"include_chooser": True}, {"self_loops": True}, {"start": 2}, {"end": 30}]
    changes += [{"source": 1, "target": 0}, {"time_format": "days"}]
    assert [entries_after(path, **change) for change in changes] == list(range(3, 10))
    assert entries_after(write_events(path, random_events(seed=1))) == 10
    with pytest.raises(ContextLogitError, match=r"data\.max_items"):
        entries_after(path, max_items=5)


@pytest.mark.parametrize("file", ["columns.npy", "chosen.npy", "fields.json", "seals.json"])
@pytest.mark.parametrize("harm", ["deleted", "emptied", "cut", "one bit"])
def test_a_damaged_entry_is_rebuilt(entries, file, harm):
    builds("a")
    path = entries()[0] / file
    content = bytearray(path.read_bytes())
    content[-3] ^= 1
    path.write_bytes({"emptied": b"", "cut": content[:-8]}.get(harm, content))
    if harm == "deleted":
        path.unlink()
    assert [builds("a"), builds("a")] == [True, False]


def test_a_change_between_the_sampled_blocks_of_a_large_file_is_found(entries, monkeypatch):
    monkeypatch.setattr(storage, "_BLOCKS", 2)
    monkeypatch.setattr(storage, "_BLOCK_BYTES", 1024)
    assert [builds("a"), builds("a")] == [True, False]
    path = entries()[0] / "columns.npy"
    later = path.stat().st_mtime + 1
    with path.open("r+b") as file:
        file.seek(3000)
        file.write(b"harm")
    os.utime(path, (later, later))  # The clock may not have ticked.
    assert builds("a")


def test_the_least_recently_used_entries_go(entries, monkeypatch):
    builds("a", 2000)
    size = sum(file.stat().st_size for file in entries()[0].iterdir())
    monkeypatch.setenv("CONTEXTLOGIT_CACHE_GB", str(2.5 * size / 1e9))
    builds("b", 2000)
    for entry in entries():
        os.utime(entry, (1, 1))
    assert [builds("a", 2000), builds("c", 2000)] == [False, True]
    assert len(entries()) == 2
    assert [builds("a", 2000), builds("b", 2000)] == [False, True]


def test_sets_in_use_outlive_their_entry(entries, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_CACHE_GB", "0")
    in_use = cache.cached({"name": "a"}, random_sets)
    assert builds("b") and len(entries()) == 1
    assert_same(in_use, random_sets())


@pytest.mark.parametrize("bound", ["lots", "-1", "nan"])
def test_a_bound_that_is_no_size_is_refused(monkeypatch, bound):
    monkeypatch.setenv("CONTEXTLOGIT_CACHE_GB", bound)
    with pytest.raises(ContextLogitError, match="CONTEXTLOGIT_CACHE_GB must be a number"):
        builds("a")


def test_a_disk_that_fills_during_the_write_leaves_nothing(entries):
    with disk_full_after(2**22), pytest.raises(ContextLogitError, match=r"Cannot write to the cache .* Free some"):
        builds("a", 50_000)
    assert entries() == []
    assert builds("a")


def test_a_full_disk_is_refused_before_the_features_are_built(tmp_path, entries, monkeypatch):
    builds("a")
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=100))
    monkeypatch.setattr("contextlogit.networks.closure._fill", pytest.fail)
    with pytest.raises(ContextLogitError, match=r"kB of disk space .* has 100 bytes free.* CONTEXTLOGIT_CACHE"):
        NetworkDataModule(path=write_events(tmp_path / "a.txt", random_events())).build()
    assert not builds("a")


def test_what_a_killed_job_left_counts_as_free(tmp_path, entries, monkeypatch):
    abandoned = tmp_path / "cache/sets" / f"{'0' * 32}.partial"
    abandoned.mkdir(parents=True)
    (abandoned / "columns.npy").write_bytes(bytes(100_000))
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=0 if abandoned.exists() else 100_000))
    NetworkDataModule(path=write_events(tmp_path / "a.txt", random_events())).build()
    assert [entry.suffix for entry in entries()] == [""]


def test_a_cache_that_cannot_be_made_names_its_variable(tmp_path):
    (tmp_path / "cache").write_text("A file is in the way.")
    with pytest.raises(ContextLogitError, match=r"Cannot write to the cache .* CONTEXTLOGIT_CACHE"):
        builds("a")


def test_a_job_killed_while_it_writes_leaves_a_usable_cache(entries):
    with start_job() as job:
        try:
            assert job.stdout.readline() == "writing\n"
            assert builds("b")
            assert sorted(entry.suffix for entry in entries()) == ["", ".partial"]  # A live job's is spared.
        finally:
            job.kill()
    assert job.returncode == -signal.SIGKILL
    assert [builds("a"), builds("a")] == [True, False]
    assert [entry.suffix for entry in entries()] == ["", ""]


def test_parallel_jobs_build_once():
    with ThreadPoolExecutor(2) as pool, start_job() as job:
        assert job.stdout.readline() == "writing\n"
        others = [pool.submit(builds, "a") for _ in range(2)]
        assert not wait(others, timeout=0.2).done
        job.stdin.close()
        assert [other.result() for other in others] == [False, False]
    assert job.returncode == 0
