"""A user's own windows, held as arrays, as a corpus."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from har_dl.core.errors import ArrayError
from har_dl.core.recording import MIN_RATE_HZ, Floats
from har_dl.core.sensors import Sensor, channel_indices, channel_names, ordered_sensors
from har_dl.corpus.cache import digest
from har_dl.corpus.corpus import Corpus, LabelledSegment
from har_dl.corpus.loading import MAX_RATE_HZ
from har_dl.corpus.splits import MIN_PEOPLE, VAL_SHARE, Split
from har_dl.corpus.windows import Windows

MIN_SAMPLES = 4


def windows_of_arrays(
    signal: ArrayLike,
    labels: ArrayLike | None,
    groups: ArrayLike | None,
    *,
    sensors: Sequence[str],
    rate_hz: float,
    has_gravity: bool,
) -> Windows:
    """Each window of `signal` (windows, channels, samples) is a piece of its own.

    The channels follow `sensors`. All windows of a group count as one recording of one person.
    """
    sensors = [sensors] if isinstance(sensors, str) else list(sensors)
    values = _check_signal(signal, sensors, rate_hz)
    count, _, size = values.shape
    names = _as_text(labels, count, "y") or [""] * count
    people: Sequence[str | None] = _as_text(groups, count, "groups") or [None for _ in names]
    ordered = ordered_sensors(sensors)
    rows = values[:, channel_indices(ordered, sensors)].transpose(0, 2, 1)
    starts = np.arange(count) * size
    segments = (
        LabelledSegment(
            person or "X", person or "X", person, name, first, first + size, first / rate_hz, {}
        )
        for name, person, first in zip(names, people, starts.tolist(), strict=True)
    )
    corpus = Corpus(
        name="arrays",
        content=digest(names, people),
        signal=np.ascontiguousarray(rows).reshape(count * size, -1),
        rate_hz=float(rate_hz),
        has_gravity=bool(has_gravity),
        sensor_details=tuple(map(Sensor.named, ordered)),
        recorded_sensors=ordered,
        pieces=starts,
        segments=tuple(segments),
    )
    everything = np.arange(count)
    return Windows(corpus, size, size // 2, starts, everything, everything)


def split_without_test(windows: Windows) -> Split:
    """Some groups for validation, if there are enough. Windows alone would leak into it."""
    people = {segment.subject for segment in windows.corpus.segments}
    return Split("none", val=VAL_SHARE if len(people) >= MIN_PEOPLE else 0.0)


def _check_signal(signal: ArrayLike, sensors: list[str], rate_hz: float) -> Floats:
    values, channels = np.asarray(signal, np.float32), channel_names(sensors)
    if len(set(sensors)) < len(sensors):
        raise ArrayError(f"sensors={sensors} names a sensor twice.")
    if values.ndim != 3 or values.shape[1] != len(channels) or not len(values):
        is_turned = values.ndim == 3 and values.shape[2] == len(channels)
        remedy = (
            "Try X.transpose(0, 2, 1)." if is_turned else "Name all of its sensors in sensors=."
        )
        raise ArrayError(
            f"X has shape {values.shape}, but must be (windows, {len(channels)}, samples) for "
            f"sensors={sensors}. {remedy}"
        )
    if values.shape[2] < MIN_SAMPLES:
        raise ArrayError(
            f"X has {values.shape[2]} samples a window, and needs {MIN_SAMPLES} or more."
        )
    if not (finite := np.isfinite(values).all(axis=(1, 2))).all():
        raise ArrayError(f"X has NaN or inf in window {finite.argmin()}. Leave such windows out.")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise ArrayError(f"rate_hz={rate_hz} must be from {MIN_RATE_HZ} to {MAX_RATE_HZ:g}.")
    return values


def _as_text(values: ArrayLike | None, count: int, name: str) -> list[str] | None:
    if values is None:
        return None
    array = np.asarray(values)
    if array.shape != (count,):
        raise ArrayError(f"{name} has shape {array.shape}, but X has {count} windows.")
    if any(value is None or value != value or value == "" for value in array.tolist()):
        raise ArrayError(f"{name} has an empty value. Leave such windows out.")
    return [str(value) for value in array.tolist()]
