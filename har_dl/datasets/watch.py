"""Shoulder exercises on a smartwatch: 10 people, 7 classes, 50 Hz.

Recorded and labelled by Burns et al., Shoulder Physiotherapy Exercise Recognition, 2018
(arXiv 1802.01489). The recordings arrive inside the seglearn package (BSD).
"""

from __future__ import annotations

import hashlib
import importlib.util
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.datasets.base import Dataset, Entry

SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
_FILE = "watch_dataset.npy"
_REMEDY = "Run: pip install --force-reinstall --no-deps seglearn==1.2.5"
_CLASSES = {
    "PEN": "pendulum",
    "ABD": "abduction",
    "FEL": "forward elevation",
    "IR": "internal rotation",
    "ER": "external rotation",
    "TRAP": "trapezius extension",
    "ROW": "upright row",
}


class Watch(Dataset):
    name = "watch"
    default_sensors = ("accel", "gyro")
    test_subjects = ("8", "9", "10")

    def __init__(self, path: str | Path | None = None) -> None:
        self._path = Path(path).expanduser() if path else None

    def content_key(self) -> str:
        self._trusted_bytes()
        return SHA256

    def entries(self) -> Iterator[Entry]:
        table = np.load(io.BytesIO(self._trusted_bytes()), allow_pickle=True).item()
        rows = zip(table["X"], table["y"], table["subject"], table["side"], strict=True)
        for values, label, subject, side in rows:
            short = table["y_labels"][label]
            name = f"{subject}/{short}_side{int(side)}"
            recording = Recording.from_even(
                name, 50, accel=values[:, :3] * GRAVITY_MS2, gyro=values[:, 3:]
            )
            span = Span(_CLASSES[short], subject=str(subject), attributes={"side": str(int(side))})
            yield Entry(name, recording, (span,))

    def _trusted_bytes(self) -> bytes:
        """The file is a pickle, so only these exact bytes are ever loaded."""
        path = self._path or _packaged_folder()
        path = path / _FILE if path.is_dir() else path
        if not path.is_file():
            raise HarError(f"{path}: not found. For your own recordings, add data=folder.")
        content = path.read_bytes()
        if hashlib.sha256(content).hexdigest() != SHA256:
            remedy = "For your own recordings, add data=folder." if self._path else _REMEDY
            raise HarError(f"{path}: not the watch data set (its checksum differs). {remedy}")
        return content


def _packaged_folder() -> Path:
    spec = importlib.util.find_spec("seglearn")
    if spec is None or spec.origin is None:
        raise HarError(f"The watch recordings come with seglearn, which is missing. {_REMEDY}")
    return Path(spec.origin).parent / "data"
