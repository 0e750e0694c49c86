"""One pass over a recording, for what each of its minutes holds."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, pairwise
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from har_dl.core.annotations import NOT_WORN
from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints, Recording
from har_dl.core.sensors import main_accelerometer
from har_dl.core.terminal import first_few
from har_dl.inference.recognizer import Recognizer
from har_dl.inference.timeline import Timeline
from har_dl.model_file.card import ModelCard
from har_dl.signal.calibration import Calibration, calibrate
from har_dl.signal.epochs import EPOCH_S, Epochs
from har_dl.signal.health import FaultKind

INTENSITIES = tuple(
    f"intensity_{name}_min" for name in ("inactive", "light", "moderate", "vigorous")
)
_OWN_COLUMNS = {"recorded_min", "worn_min", "imputed_min", *INTENSITIES}
_EPOCHS_AT_ONCE = 200
_BROKEN_S = 60.0
"""A shaken device reads an impossible size for seconds. From this long on, it is no motion."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """All that one recording gave.

    Attributes:
        start: As the recording's.
        minutes: A row for each minute with samples. `minute` counts from that of `start`.
        bouts: A row for each stretch of one label: `minute` of its start, `label` and `seconds`.
        subject: The person that the file's own column names.
    """

    start: datetime | None
    minutes: pd.DataFrame
    bouts: pd.DataFrame
    calibration: Calibration
    warnings: Sequence[str]
    subject: str | None


def label_columns(card: ModelCard) -> dict[str, str]:
    """The column of minutes for each label of worn time. A class called `worn` takes brackets."""
    labels = (label for label in (*card.classes, card.unknown_label) if label != NOT_WORN)
    return {k: f"({k})_min" if f"{k}_min" in _OWN_COLUMNS else f"{k}_min" for k in labels}


def measure(
    recognizer: Recognizer, blocks: Iterator[Recording], bounds_mg: Sequence[float], scratch: Path
) -> Measurement:
    """`bounds_mg` part the intensities.

    ENMO needs the calibration, which is known only at the end. Until then the samples wait in a
    nameless file in `scratch`: weeks of them fit in no memory, and reading again takes far longer.
    """
    first = next(blocks)
    sensor = main_accelerometer(recognizer.card.sensors) or main_accelerometer(first.sensors)
    if sensor is None:
        raise HarError(f"{first.name}: has no acceleration, which wear, ENMO and steps need.")
    if first.start and first.start.tzinfo is UTC:
        raise HarError(
            f"{first.name}: its clock counts in UTC, so it does not tell when midnight was. Give "
            "the wearer's zone, as in --timezone Europe/Berlin, or --timezone UTC."
        )
    subjects: set[str] = set()
    with tempfile.TemporaryFile(dir=scratch) as samples:

        def kept(block: Recording) -> Recording:
            subjects.update(span.subject for span in block.labels if span.subject)
            if len(subjects) > 1:
                whose = first_few(sorted(subjects))
                raise HarError(f"{first.name}: holds several people ({whose}). Give each a file.")
            if sensor in block.series:
                samples.write(np.ascontiguousarray(block.series[sensor].values, np.float32).data)
            return block

        timeline = recognizer.predict(map(kept, chain([first], blocks)))
        epochs = timeline.epochs
        assert epochs is not None
        if first.with_gravity([sensor]):
            calibration = calibrate(epochs, holds_at_rest=sensor in first.sleeping)
            enmo_mg = _enmo_mg(samples, epochs, calibration)
        else:
            calibration = Calibration("it has no gravity, and so no ENMO either")
            enmo_mg = np.full(len(epochs), np.nan)
    for fault in timeline.faults:
        is_lasting = fault.end_s - fault.start_s >= _BROKEN_S
        if is_lasting and fault.sensor == sensor and fault.kind is FaultKind.UNIT:
            within_s = [fault.start_s - EPOCH_S, fault.end_s]
            enmo_mg[slice(*np.searchsorted(epochs.start_s, within_s))] = np.nan
    minutes, bouts = _by_minute(timeline, epochs, enmo_mg, bounds_mg, recognizer.card)
    undated = "It has no dates, so its days are 24 hours each from its first sample."
    warnings = [*timeline.warnings, *([] if first.start else [undated])]
    return Measurement(
        first.start, minutes, bouts, calibration, warnings, min(subjects, default=None)
    )


def _enmo_mg(samples: IO[bytes], epochs: Epochs, calibration: Calibration) -> Floats:
    """The mean of each epoch. `samples` holds x, y and z of all its samples, as float32."""
    samples.seek(0)
    sums_mg = []
    for first, stop in pairwise([*range(0, len(epochs), _EPOCHS_AT_ONCE), len(epochs)]):
        counts = epochs.samples[first:stop]
        accel = np.frombuffer(samples.read(12 * counts.sum()), np.float32).reshape(-1, 3)
        firsts = np.cumsum(counts) - counts
        sums_mg.append(np.add.reduceat(calibration.enmo_mg(accel), firsts, dtype=float))
    return np.concatenate(sums_mg) / epochs.samples


def _by_minute(
    timeline: Timeline, epochs: Epochs, enmo_mg: Floats, bounds_mg: Sequence[float], card: ModelCard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The minutes and the bouts. Both come from parts that lie in one segment and one epoch."""
    segments, columns = timeline.segments, label_columns(card)
    spans_s = np.array([(each.start_s, each.end_s) for each in segments])
    segment, starts_s, ends_s = _cut_at_epochs(spans_s, epochs.start_s[0])
    middles_s, lengths_min = (starts_s + ends_s) / 2, (ends_s - starts_s) / 60
    minute = _clock_minutes(timeline, middles_s)
    numbers, row = np.unique(minute, return_inverse=True)

    def total(amounts: Floats) -> Floats:
        return np.bincount(row, amounts).astype(float)

    places = {label: place for place, label in enumerate(columns)}
    label = np.array([places.get(each.label, -1) for each in segments])[segment]
    epoch = np.searchsorted(epochs.start_s, middles_s).clip(min=1) - 1
    has_enmo = (label >= 0) & (middles_s < epochs.start_s[epoch] + EPOCH_S)
    has_enmo &= np.isfinite(enmo_mg[epoch])
    part_mg, measured_min = np.where(has_enmo, enmo_mg[epoch], 0), lengths_min * has_enmo
    intensity = np.searchsorted(bounds_mg, part_mg, "right")
    steps = np.diff(np.searchsorted(timeline.steps_s, [starts_s, ends_s]), axis=0)[0]
    minutes = pd.DataFrame(
        {
            "minute": numbers,
            "recorded_min": total(lengths_min),
            "worn_min": total(lengths_min * (label >= 0)),
            "enmo_mg": pd.Series(total(measured_min * part_mg)) / total(measured_min),
            "steps": total(steps).astype(int),
            **{name: total(measured_min * (intensity == k)) for k, name in enumerate(INTENSITIES)},
            **{name: total(lengths_min * (label == k)) for k, name in enumerate(columns.values())},
        }
    )
    bouts = pd.DataFrame(
        {
            "minute": minute[np.searchsorted(segment, np.arange(len(segments)))],
            "label": [each.label for each in segments],
            "seconds": np.diff(spans_s)[:, 0].round(3),
        }
    )
    return minutes.round(6), bouts


def _cut_at_epochs(spans_s: Floats, origin_s: float) -> tuple[Ints, Floats, Floats]:
    """For each part of the (start, end) spans that lies in one epoch: its span, start and end."""
    starts, ends = ((spans_s - origin_s) / EPOCH_S).round(6).T
    firsts = np.floor(starts)
    counts = (np.ceil(ends) - firsts).astype(int)
    span = np.repeat(np.arange(len(spans_s)), counts)
    epochs = firsts[span] + np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
    edges_s = (origin_s + EPOCH_S * np.array([epochs, epochs + 1])).clip(*spans_s[span].T)
    return span, edges_s[0], edges_s[1]


def _clock_minutes(timeline: Timeline, times_s: Floats) -> Ints:
    """Whole minutes of real time since the one in which the recording began."""
    start = timeline.start
    at_s, jumps_s = np.reshape(sorted(timeline.jumps_s), (-1, 2)).T
    passed_s = times_s + np.r_[0, np.cumsum(jumps_s)][np.searchsorted(at_s, times_s, "right")]
    passed_s += start.second + start.microsecond / 1e6 if start else 0
    return np.asarray(passed_s // 60, int)
