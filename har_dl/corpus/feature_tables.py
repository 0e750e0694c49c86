"""Feature tables of a corpus, computed in batches and kept with its signal."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from filelock import FileLock

from har_dl.core.errors import HarError
from har_dl.core.files import atomic_path
from har_dl.core.recording import Floats, Ints
from har_dl.core.sensors import channel_indices
from har_dl.core.user_code import source_digest
from har_dl.corpus.corpus import Corpus
from har_dl.features import FeatureSet, feature_set
from har_dl.signal.windows import cut

_CHUNK_SAMPLES = 32_768
_BATCH_WINDOWS = 512


def feature_table(
    corpus: Corpus, name: str, starts: Ints, size: int, centred: bool = False
) -> Floats:
    """(len(starts), columns) float32, memory-mapped if the corpus is. See `Windows.centred`."""
    features = feature_set(name, corpus.sensors)
    if missing := [sensor for sensor in features.sensors if sensor not in corpus.sensors]:
        raise HarError(f"features={name} needs {' and '.join(missing)}. Add it to data.sensors.")
    # The name may hold a device's, which is a user's text and so stays out of the path.
    code = source_digest(features.compute) + source_digest(features.make_filter)
    key = hashlib.sha256((name + code).encode() + starts.tobytes()).hexdigest()[:16]
    key = f"{name.rpartition('.')[2]}-{features.version}-{size}-{key}"
    key += "-centred" * centred
    order = np.argsort(starts, kind="stable")
    batches = (
        np.ascontiguousarray(_compute_checked(features, windows, corpus.rate_hz), np.float32)
        for windows in _filtered_windows(corpus, features, starts[order], size, centred)
    )
    if corpus.folder is None and key not in corpus.tables:
        corpus.tables[key] = np.concatenate(list(batches))
    table = (
        _map_file(corpus.folder / f"{key}.f32", batches) if corpus.folder else corpus.tables[key]
    )
    table = table.reshape(len(starts), len(features.columns))
    # Starts are out of order only where labelled spans overlap or were listed out of order.
    return table if (np.diff(order) > 0).all() else table[np.argsort(order)]


def _map_file(path: Path, batches: Iterator[Floats]) -> Floats:
    """The file's values. If it is not there yet, one process fills it from `batches`."""
    if not path.exists():
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                with atomic_path(path) as scratch, scratch.open("wb") as file:
                    file.writelines(rows.data for rows in batches)
    return np.asarray(np.memmap(path, np.float32, "r"))


def _compute_checked(features: FeatureSet, windows: Floats, rate_hz: float) -> Floats:
    """A user's set may break its promises, which would go unseen in a table of bare bytes."""
    rows = np.asarray(features.compute(windows, rate_hz))
    if rows.shape != (wanted := (len(windows), len(features.columns))):
        raise HarError(f"features={features.name} gives shape {rows.shape}, in place of {wanted}.")
    if not (finite := np.isfinite(rows).all(axis=0)).all():
        raise HarError(
            f"features={features.name}: {features.columns[finite.argmin()]} is not finite."
        )
    return rows


def _filtered_windows(
    corpus: Corpus, features: FeatureSet, starts: Ints, size: int, centred: bool
) -> Iterator[Floats]:
    """Batches of the windows at the rising `starts`, each piece filtered from its beginning."""
    channels = channel_indices(features.sensors, corpus.sensors)
    batch: list[Floats] = []
    padding = size // 2 if centred else 0
    for first, stop in zip(corpus.pieces, [*corpus.pieces[1:], len(corpus.signal)], strict=True):
        apply = features.make_filter(corpus.rate_hz)
        signal: Floats | None = None
        own = starts[slice(*np.searchsorted(starts + size // 2, [first, stop]))]
        for row in range(first - padding, stop + padding, _CHUNK_SAMPLES):
            end = min(row + _CHUNK_SAMPLES, stop + padding)
            fresh = apply(corpus.signal[np.arange(row, end).clip(first, stop - 1)][:, channels])
            signal = fresh if signal is None else np.concatenate([signal[1 - size :], fresh])
            origin = end - len(signal)
            low, high = np.searchsorted(own, [origin, end - size + 1])
            for at in range(low, high, _BATCH_WINDOWS):
                batch.append(cut(signal, own[at : min(at + _BATCH_WINDOWS, high)] - origin, size))
                if sum(map(len, batch)) >= _BATCH_WINDOWS:
                    yield np.concatenate(batch)
                    batch = []
    if batch:
        yield np.concatenate(batch)
