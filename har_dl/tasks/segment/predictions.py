"""The true and the predicted timeline of each scored recording, as rows of stretches.

The column `source` tells them apart: "true"; "predicted"; "candidate" for the events that a decoder
with `min_confidence=0` gives; and "recorded" for each unbroken piece of a recording that has gaps.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.recording import Floats, Ints, Span
from har_dl.core.terminal import counted
from har_dl.runs.layout import ATTRIBUTE_PREFIX
from har_dl.runs.records import damaged
from har_dl.runs.runs import read_table
from har_dl.tasks.classify.scores import accuracy, class_scores, macro_f1
from har_dl.tasks.scores import Counts, Metric, Predictions
from har_dl.tasks.segment import scores
from har_dl.tasks.segment.scores import Count, RecordingScore, Stretch

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

EVENT_F1 = Metric("event_f1", "event F1", scores.event_f1)
FOUND = Metric("found", "events found", scores.found)
FALSE_PER_HOUR = Metric(
    "false_per_hour",
    "false events an hour",
    scores.false_per_hour,
    higher_is_better=False,
    is_share=False,
)
MACRO_F1 = Metric("macro_f1", "macro-F1 over time", macro_f1)
ACCURACY = Metric("accuracy", "accuracy over time", accuracy)

_PLACE = ["recording", "person", "repeat", "fold"]
_FIELDS = ("start_s", "end_s", "label", "confidence", "count")
_EVENT_COUNTS = ("true_events", "predicted_events", "found", "matched")
_MISTAKES = ("missed", "split", "merged", "invented")


def true_stretches(windows: Windows) -> dict[str, list[Span]]:
    """By recording, the time to score. Of a recording of several people, only theirs counts."""
    corpus = windows.corpus
    segments = [corpus.segments[number] for number in sorted(set(windows.segments.tolist()))]
    people = {(each.recording, each.subject) for each in segments}
    return {
        name: [
            span
            for span in corpus.recordings[name].annotations
            if span.label != IGNORE and (name, span.subject) in people
        ]
        for name in dict.fromkeys(each.recording for each in segments)
    }


@dataclass(frozen=True)
class Row:
    """A stretch of the table. A number that is not known is NaN."""

    start_s: float
    end_s: float
    label: str
    confidence: float
    count: float


@dataclass(frozen=True, eq=False)
class LabelledRecording:
    """What a model made of one recording.

    Attributes:
        true: The time to score, background included. Other time, and time whose label is no
            class, is ignored.
        predicted: The segments of its timeline.
        candidates: Its events, had the decoder's `min_confidence` been 0.
        pieces_s: The start and end of each unbroken part.
    """

    id: str
    true: Sequence[Span]
    predicted: Sequence[Stretch]
    candidates: Sequence[Stretch] = ()
    pieces_s: Sequence[tuple[float, float]] = ()

    def rows(self, classes: Sequence[str]) -> Iterator[dict[str, Any]]:
        """For each person in it: their stretches, and what was predicted in their time."""
        pieces = [Span("", *each) for each in self.pieces_s] if len(self.pieces_s) > 1 else []
        for person in dict.fromkeys(span.subject for span in self.true if span.label in classes):
            own = [
                span for span in self.true if span.subject == person or span.label not in classes
            ]
            scored = [span for span in own if span.label in classes]
            start_s, end_s = min(s.start_s for s in scored), max(s.end_s for s in scored)
            place = {"recording": self.id, "person": person or ""} | {
                ATTRIBUTE_PREFIX + name: text
                for name, text in scored[0].attributes.items()
                if name != "count" and all(s.attributes.get(name) == text for s in scored)
            }
            sources: dict[str, Sequence[Stretch]] = {
                "true": own,
                "predicted": self.predicted,
                "candidate": self.candidates,
                "recorded": pieces,
            }
            for source, stretches in sources.items():
                for each in stretches:
                    if each.start_s < end_s and each.end_s > start_s:
                        values = {key: getattr(each, key, None) for key in _FIELDS}
                        yield place | {"source": source} | values


@dataclass(frozen=True, eq=False)
class ScoredRecording:
    """One person's part of one recording."""

    name: str
    person: str
    true: list[Row]
    predicted: list[Row]
    candidates: list[Row]
    pieces_s: list[tuple[float, float]] | None
    score: RecordingScore


class TimelinePredictions(Predictions):
    metrics = (EVENT_F1, FOUND, FALSE_PER_HOUR, MACRO_F1, ACCURACY)
    headline = (FOUND, FALSE_PER_HOUR, EVENT_F1)
    overall = (EVENT_F1, MACRO_F1)
    case = "event"

    @classmethod
    def of(
        cls,
        recordings: Iterable[LabelledRecording],
        classes: Sequence[str],
        repeat: int = 0,
        fold: int = 0,
    ) -> Self:
        table = pd.DataFrame([row for each in recordings for row in each.rows(classes)])
        numbers = {key: float for key in _FIELDS if key != "label"}
        table = _with_blank_attributes(table.astype(numbers).round(6))
        return cls(table.assign(repeat=repeat, fold=fold), classes)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(_with_blank_attributes(super().joined(parts).table), parts[0].classes)

    @classmethod
    def read(cls, path: Path, classes: Sequence[str]) -> Self:
        required = ("start_s", "end_s", "repeat", "fold")
        text = ("recording", "person", "source", "label")
        table = read_table(path, (*required, "confidence", "count"), text)
        if table.empty or table[list(required)].isna().any(axis=None):
            raise damaged(path, "numbers are missing")
        return cls(table, classes)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """One for each of `recordings`."""
        return self.table.drop_duplicates(_PLACE).drop(columns=["source", *_FIELDS])

    @cached_property
    def recordings(self) -> list[ScoredRecording]:
        stretches = [Row(*each) for each in self.table[list(_FIELDS)].itertuples(index=False)]
        places = self.table[[*_PLACE, "source"]].itertuples(index=False)
        by_place: dict[tuple[Any, ...], dict[str, list[Row]]] = {}
        for (*place, source), stretch in zip(places, stretches, strict=True):
            by_place.setdefault(tuple(place), {}).setdefault(source, []).append(stretch)
        recordings = []
        for (name, person, _, _), sources in by_place.items():
            true, predicted = sources.get("true", []), sources.get("predicted", [])
            pieces_s = [(each.start_s, each.end_s) for each in sources.get("recorded", [])] or None
            score = scores.score_recording(true, predicted, self.classes, pieces_s)
            candidates = sources.get("candidate", [])
            recordings.append(
                ScoredRecording(name, person, true, predicted, candidates, pieces_s, score)
            )
        return recordings

    @property
    def extent(self) -> str:
        seconds = self.total[Count.TRUE_S].sum()
        time = f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.1f} min"
        return f"{counted(int(self.cases(self.total)), self.case)} in {time}"

    @property
    def confusion(self) -> Floats:
        """In seconds. The last column is time for which the model named no class."""
        return np.sum([each.score.confusion_s for each in self.recordings], axis=0)

    def counts(self, groups: Ints) -> Counts:
        tallies = np.stack([each.score.tally for each in self.recordings])
        sums = np.zeros((groups.max() + 1, *tallies.shape[1:]))
        np.add.at(sums, groups, tallies)
        return sums

    def scores(self) -> dict[str, Any]:
        confusion = self.confusion.round(3)
        over_time = class_scores(self.total[: Count.PREDICTED_S + 1], self.classes)
        for number, each in enumerate(over_time.values()):
            each["unknown_s"] = confusion[number, -1].item()
        return {
            **scores.event_scores([each.score for each in self.recordings]),
            **{metric.key: float(metric.of(self.total)) for metric in (ACCURACY, MACRO_F1)},
            "classes": list(self.classes),
            "confusion": confusion[:, :-1].tolist(),
            "per_class": over_time,
            "events_per_class": self.events_by_class(),
        }

    def events_by_class(self) -> dict[str, dict[str, int]]:
        """How many events were true, predicted, found, matched, missed and so on."""
        return {
            name: {
                key: int(self.total[Count[key.upper()], number])
                for key in (*_EVENT_COUNTS, *_MISTAKES)
            }
            for number, name in enumerate(self.classes)
            if name != BACKGROUND
        }

    @property
    def least_confidence(self) -> float:
        """Down to which `found_against_false` knows the events."""
        is_event = self.table["label"].isin(set(self.classes) - {BACKGROUND})
        if (self.table["source"] == "candidate").any():
            return 0.0
        return float(np.nan_to_num(self.table["confidence"][is_event].min()))

    def found_against_false(self) -> tuple[Floats, Floats, Floats]:
        """Falling values of the decoder's `min_confidence`; events found and false at each."""
        return scores.found_against_false(
            [
                scores.score_recording(
                    each.true,
                    each.candidates or each.predicted,
                    self.classes,
                    each.pieces_s,
                )
                for each in self.recordings
            ]
        )

    def cases(self, counts: Counts) -> Counts:
        return counts[..., Count.TRUE_EVENTS, :].sum(axis=-1)

    def recalls(self, total: Counts) -> dict[str, float]:
        rows = zip(self.classes, total[Count.FOUND], total[Count.TRUE_EVENTS], strict=True)
        return {name: float(found / true) for name, found, true in rows if true}

    def guess(self) -> tuple[str, Counts]:
        answer = self.classes[self.total[Count.TRUE_S].argmax()]
        tallies = []
        for each in self.recordings:
            start_s, end_s = min(r.start_s for r in each.true), max(r.end_s for r in each.true)
            always = [Span(answer, start_s, end_s)]
            tallies.append(
                scores.score_recording(each.true, always, self.classes, each.pieces_s).tally
            )
        return answer, np.sum(tallies, axis=0)


def _with_blank_attributes(table: pd.DataFrame) -> pd.DataFrame:
    """Recordings may differ in their manifests' columns. Those that one lacks are empty text."""
    return table.fillna({name: "" for name in table if name.startswith(ATTRIBUTE_PREFIX)})


PREDICTIONS = TimelinePredictions
