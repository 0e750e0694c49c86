"""Duplicates, gravity and the cache, as they are met with the user's own folders."""

import multiprocessing
import os
import shutil
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

from har_dl.core.errors import HarError
from har_dl.core.recording import GRAVITY_MS2
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from tests.support.folders import arrange, write_table
from tests.support.synthetic import write_csv


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HAR_DL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def root(tmp_path):
    return arrange(tmp_path / "in", "p/sit/1.csv", "p/walk/1.csv", "q/walk/1.csv", seconds=8)


def test_a_copy_in_another_format_and_unit_stays_with_its_original(root):
    table = pd.read_csv(root / "p/walk/1.csv").to_numpy()
    in_g = {f"acc_{axis} (g)": table[:, 1 + n] / GRAVITY_MS2 for n, axis in enumerate("xyz")}
    write_table(root / "p/walk/2.csv", {"time (ms)": 1000 * table[:, 0]} | in_g)
    originals = {each.recording: each.original for each in load_corpus(Folder(root)).segments}
    assert originals["p/walk/2.csv"] == "p/walk/1.csv"
    assert len(set(originals.values())) == 3


def test_a_copy_under_another_person_is_left_out(root):
    shutil.copy(root / "p/walk/1.csv", root / "q/walk/2.csv")
    corpus = load_corpus(Folder(root))
    assert "q/walk/2.csv" not in {each.recording for each in corpus.segments}
    assert "q/walk/2.csv is the same recording as p/walk/1.csv; it is left out." in corpus.notes


def test_mixed_gravity_is_refused_until_it_is_removed(root):
    table = pd.read_csv(root / "q/walk/1.csv").iloc[:, :4] - [0, 0, 0, GRAVITY_MS2]
    write_table(
        root / "q/walk/1.csv", table.rename(columns=lambda c: c.replace("Acc", "Linear Acc"))
    )
    with pytest.raises(HarError, match=r"missing from q/walk/1\.csv.*data\.remove_gravity=true"):
        load_corpus(Folder(root))
    corpus = load_corpus(Folder(root), remove_gravity=True)
    assert not corpus.has_gravity
    assert all(abs(corpus.signal[s.first : s.stop, 2].mean()) < 0.3 for s in corpus.segments)


def test_the_cache_follows_content_not_place_or_date(root, monkeypatch):
    first = load_corpus(Folder(root))
    moved = shutil.copytree(root, root.with_name("moved"), copy_function=shutil.copy)
    (moved / ".DS_Store").write_bytes(b"\0")
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "entries", lambda self: pytest.fail("read again"))
        assert load_corpus(Folder(moved)).folder == first.folder
    file = root / "p/sit/1.csv"
    was = file.stat()
    file.write_text(file.read_text().replace(",9.", ",8."))
    os.utime(file, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert load_corpus(Folder(root)).signal[:, 2].mean() < first.signal[:, 2].mean()


def test_every_setting_and_name_has_its_own_entry(root):
    folders = [
        load_corpus(Folder(root)).folder,
        load_corpus(Folder(root), rate_hz=25).folder,
        load_corpus(Folder(root), trim=True).folder,
        load_corpus(Folder(root), ["accel", "gyro"]).folder,
        load_corpus(Folder(root, read={"sign": "ios"})).folder,
        load_corpus(Folder(root, pattern="{label}/{}")).folder,
    ]
    assert len(set(folders)) == len(folders)
    (root / "p/sit").rename(root / "p/rest")
    assert load_corpus(Folder(root)).classes == ("rest", "walk")


def test_a_failed_load_leaves_nothing_that_a_later_one_would_trust(root, cache):
    write_csv(root / "q/walk/slow.csv", "walk", rate_hz=2)
    for _ in range(2):
        with pytest.raises(HarError, match="too slow"):
            load_corpus(Folder(root))
        load_corpus(Folder(root, skip_unreadable=True))
    assert len([path for path in (cache / "signals").iterdir() if path.is_dir()]) == 1


class Logged(Folder):
    def entries(self):
        with (self._path.parent / "reads.log").open("a") as log:
            log.write("read\n")
        time.sleep(0.3)  # so that the other processes arrive while the cache is half filled
        yield from super().entries()


def load_logged(root):
    return np.array(load_corpus(Logged(root)).signal)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_parallel_trials_read_the_files_once(root):
    with ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool:
        signals = list(pool.map(load_logged, [root] * 3))
    assert (root.parent / "reads.log").read_text() == "read\n"
    for signal in signals:
        np.testing.assert_array_equal(signal, load_corpus(Folder(root)).signal)
