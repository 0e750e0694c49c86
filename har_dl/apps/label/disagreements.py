"""The places where a run's held-out predictions and its labels disagree. Either may be wrong."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import HarError
from har_dl.core.terminal import first_few
from har_dl.runs.layout import PREDICTIONS_FILE, VALIDATION_FILE
from har_dl.runs.records import stored_settings
from har_dl.runs.runs import Run, load_run
from har_dl.tasks.classify.predictions import WindowPredictions
from har_dl.tasks.segment.predictions import TimelinePredictions

# An end that is off by less is nobody's mistake.
_LEAST_S = 1.0


@dataclass(frozen=True)
class Disagreement:
    recording: str
    start_s: float
    end_s: float
    labelled: str
    predicted: str
    confidence: float
    is_whole: bool
    """Whether it is most of a stretch, and not just one of its ends."""

    @property
    def id(self) -> str:
        return json.dumps([self.recording, self.start_s, self.end_s, self.labelled, self.predicted])


def disagreements_of(folder: Path, recordings: Collection[str]) -> list[Disagreement]:
    """Whole stretches come first, and of them those that the model is surest of."""
    run = load_run(folder)
    paths = [folder / PREDICTIONS_FILE, *folder.glob(VALIDATION_FILE)]
    found: dict[tuple[str, str], list[Disagreement]] = {}
    for table in (_stretches(run, path) for path in paths):
        for (name, person), rows in table[table["repeat"] == 0].groupby(["recording", "person"]):
            found.setdefault((name, person), list(_places(name, rows, run.record.classes)))
    names = {name for name, _ in found}
    if names.isdisjoint(recordings):
        raise HarError(
            f"{folder}: was scored on other recordings ({first_few(sorted(names), 2)}). "
            "Give a run that was trained on this folder."
        )
    places = [each for own in found.values() for each in own if each.recording in recordings]
    return sorted(places, key=lambda each: (not each.is_whole, -each.confidence))


def of_model_run(model: str | None, recordings: Collection[str]) -> list[Disagreement] | None:
    """Those of a model that is a run on these recordings. Any other model just suggests."""
    try:
        return disagreements_of(Path(model).expanduser(), recordings) if model else None
    except HarError:
        return None


def _stretches(run: Run, path: Path) -> pd.DataFrame:
    """As the predictions of `task=segment` are. A window stands for its middle."""
    if run.record.task == "segment":
        return TimelinePredictions.read(path, run.record.classes).table
    windows, data = (
        WindowPredictions.read(path, run.record.classes),
        stored_settings(run.folder)["data"],
    )
    hop_s = data["window_s"] * (1 - data["overlap"])
    start_s = windows.table["start_s"] + (data["window_s"] - hop_s) / 2
    table = windows.table.assign(
        start_s=start_s, end_s=start_s + hop_s, confidence=windows.confidence
    )
    predicted = table.assign(source="predicted", label=table["predicted"])
    return pd.concat([table.assign(source="true"), predicted])


def _places(name: str, rows: pd.DataFrame, classes: Collection[str]) -> Iterator[Disagreement]:
    true, predicted = (
        rows[(rows["source"] == source) & rows["label"].isin(classes)].sort_values("start_s")
        for source in ("true", "predicted")
    )
    if true.empty or predicted.empty:
        return
    edges_s = np.unique(pd.concat([true, predicted])[["start_s", "end_s"]].round(3))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    pairs = zip(*(_rows_at(table, middles_s) for table in (true, predicted)), strict=True)
    places: list[Disagreement] = []
    for start_s, end_s, (said, found) in zip(edges_s, edges_s[1:], pairs, strict=False):
        if not (said and found) or said.label == found.label:
            continue
        events = [each for each in (said, found) if each.label != BACKGROUND]
        is_whole = any(end_s - start_s > (each.end_s - each.start_s) / 2 for each in events)
        labels, confidence = (said.label, found.label), float(np.nan_to_num(found.confidence))
        last = places[-1] if places else None
        if last and (last.labelled, last.predicted) == labels and start_s - last.end_s < 0.1:
            places[-1] = replace(last, end_s=float(end_s), is_whole=last.is_whole or is_whole)
        else:
            times_s = float(start_s), float(end_s)
            places.append(Disagreement(name, *times_s, *labels, confidence, bool(is_whole)))
    yield from (each for each in places if each.is_whole or each.end_s - each.start_s >= _LEAST_S)


def _rows_at(table: pd.DataFrame, times_s: np.ndarray) -> list[Any]:
    """For each time, the row of the stretch that it lies in, or None."""
    rows = list(table[["start_s", "end_s", "label", "confidence"]].itertuples(index=False))
    indices = np.searchsorted(table["start_s"], times_s) - 1
    pairs = zip(indices, times_s, strict=True)
    return [rows[i] if i >= 0 and time_s < rows[i].end_s else None for i, time_s in pairs]
