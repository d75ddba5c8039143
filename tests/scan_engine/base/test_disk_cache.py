"""What is kept on disk between runs: that it changes no answer, and that it keeps the rules for patient data."""

import os
import sqlite3
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scan_engine import Settings, demo, load, scan
from scan_engine.base import disk_cache
from scan_engine.data import adjacency
from scan_engine.data.areas import new_token
from scan_engine.reading import FOLDER
from scan_engine.watching import Analysis, Work, pass_on_disk, resolve_defaults
from scan_engine.watching.passes import watcher_for
from tests import feeds

SETTINGS = Settings(k=6, replicates=0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    from scan_engine.base.jit import cache_folder

    cache_folder()  # the kernels stay where they are
    monkeypatch.setenv("SCANMAP_CACHE", str(tmp_path))
    return tmp_path / "derived"


def afresh(data):
    """As a new process would have it."""
    return replace(data, counts=data.counts.copy(), token=new_token())


def run(data, date=None):
    """The steps that were read from disk, and the result."""
    with pass_on_disk(data, SETTINGS):
        kept = len(watcher_for(data, resolve_defaults(SETTINGS, data)).verdicts)
        return kept, Analysis(data, SETTINGS, date).complete(Work()).to_dict()


def test_a_kept_pass_gives_the_same_answers_and_is_run_on(folder):
    data = feeds.recent()
    assert run(afresh(data), "2024-11-30")[0] == 0
    assert run(afresh(data)) == (170, scan(afresh(data), SETTINGS, alarm=True).to_dict())
    assert run(afresh(data), "2024-08-14") == (200, scan(afresh(data), SETTINGS, "2024-08-14", alarm=True).to_dict())
    assert len(list(folder.iterdir())) == 1


def test_a_changed_count_or_a_damaged_file_starts_afresh(folder):
    run(afresh(feeds.recent()))
    revised = afresh(feeds.recent())
    revised.counts[0, 30, 5] += 1
    assert run(revised)[0] == 0
    (path,) = folder.iterdir()
    content = bytearray(path.read_bytes())
    content[-1] ^= 1
    path.write_bytes(content)
    assert run(afresh(revised))[0] == 0
    assert run(afresh(revised))[0] == 200


def test_the_adjacency_is_derived_once_for_each_map(folder):
    def edges(areas):
        return adjacency.natural_edges(areas.xy, areas.shapes, False)

    areas = demo().areas
    first = edges(areas)
    assert np.array_equal(edges(areas), first)
    (path,) = folder.iterdir()
    disk_cache.write(bytes.fromhex(path.name), [first[:1].tobytes()])  # which shows whether the file is what answers
    assert np.array_equal(edges(areas), first[:1])
    assert len(edges(areas.subset(np.arange(len(areas)) > 0))) > 1


def test_the_files_are_private_and_limited_in_size_and_age(folder, monkeypatch):
    monkeypatch.setenv("SCANMAP_DISK", "1")
    for age, key in enumerate((b"a", b"b", b"c")):
        disk_cache.write(key, [bytes(400_000)])
        os.utime(folder / key.hex(), (time.time() - 10 + age,) * 2)
    disk_cache.write(b"large", [bytes(2**20)])
    assert [disk_cache.read(key) is not None for key in (b"a", b"b", b"c", b"large")] == [False, True, True, False]
    if os.name == "posix":
        assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0, 0]
    os.utime(folder / b"b".hex(), (time.time() - 31 * 86_400,) * 2)
    assert disk_cache.read(b"b") is None
    monkeypatch.setenv("SCANMAP_DISK", "0")
    assert disk_cache.read(b"c") is None
    assert not list(folder.iterdir())


def test_only_a_command_on_files_keeps_counts(folder, tmp_path, command):
    areas = demo().areas
    points = pd.DataFrame({"zip": areas.ids, "lon": areas.xy[:, 0], "lat": areas.xy[:, 1]})
    points.to_csv(tmp_path / "points.csv", index=False)
    visits = pd.read_csv(FOLDER / "visits.csv.gz", nrows=177 * 70)
    visits.to_csv(tmp_path / "visits.csv", index=False)
    with sqlite3.connect(tmp_path / "visits.db") as database:
        visits.to_sql("visits", database, index=False)
    (tmp_path / "all.sql").write_text("select * from visits")
    words = "scan", "--areas", tmp_path / "points.csv", "--k", 4, "--replicates", 0

    scan(load(points, visits), SETTINGS, alarm=True)
    assert command(*words, "--counts", f"sqlite:///{tmp_path}/visits.db", "--query", tmp_path / "all.sql")[0] == 0
    assert not list(folder.glob("*"))
    assert command(*words, "--counts", tmp_path / "visits.csv")[0] == 0
    (path,) = folder.iterdir()
    assert b'"11203"' not in path.read_bytes()
    assert b"respiratory" not in path.read_bytes()
