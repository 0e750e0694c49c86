"""Small folders of recordings, and what a data set makes of them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.datasets.base import Entry
from tests.support.synthetic import motion, write_csv


def arrange(root, *names, seconds=4.0):
    """A different recording under each name."""
    for seed, name in enumerate(names):
        write_csv(root / name, "walk", seconds, seed, rate_hz=50)
    return root


def write_table(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.5f")
    return path


def clocked(path, seed=0, start_ms=1_706_797_799_000):
    """Eight seconds, stamped in milliseconds since 1970: from 2024-02-01 14:29:59 UTC."""
    axes = motion("walk", np.arange(400) / 50, seed)["accel"].T
    columns = dict(zip(("ax", "ay", "az"), axes, strict=True))
    return write_table(path, {"timestamp": start_ms + 20 * np.arange(400)} | columns)


def zipped(folder):
    return Path(shutil.make_archive(folder, "zip", folder))


def labelled(dataset):
    """Each recording's labels and people. Every file must be readable."""
    found = [entry for entry in dataset.entries() if not isinstance(entry, str)]
    assert all(isinstance(entry, Entry) for entry in found), found
    return {entry.id: [(span.label, span.subject) for span in entry.spans] for entry in found}


def stretches(dataset):
    """Each recording's labels with their times."""
    found = [entry for entry in dataset.entries() if not isinstance(entry, str)]
    assert all(isinstance(entry, Entry) for entry in found), found
    return {
        e.id: [(s.label, round(s.start_s, 3), round(s.end_s, 3)) for s in e.spans] for e in found
    }


def notes(dataset):
    return "\n".join(entry for entry in dataset.entries() if isinstance(entry, str))
