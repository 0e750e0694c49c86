"""True against predicted timelines of the recordings that went best and worst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from har_dl.core.annotations import BACKGROUND
from har_dl.reports.figures.charts import MANY_COLOURS
from har_dl.reports.figures.plots import COLUMN_WIDTH, add_legend, new_figure, shortened
from har_dl.tasks.segment.predictions import Row, ScoredRecording, TimelinePredictions
from har_dl.tasks.segment.scores import Count, event_f1

_WORST, _BEST = 3, 2
# Of a longer recording a part is drawn, or short events would be too thin to see.
_LONGEST_S = 900.0
_NO_CLASS = "#8a94a1"
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300)


def clock(seconds: float) -> str:
    """Such as "0:07" or "1:02:30"."""
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


@dataclass(frozen=True, eq=False)
class Bands:
    """The part of a recording that is drawn. `mistakes` are what was not found, or is false."""

    recording: ScoredRecording
    start_s: float
    end_s: float
    mistakes: Sequence[tuple[str, Row]]

    @property
    def lanes(self) -> dict[str, list[Row]]:
        """Without background, which is left blank."""
        lanes = {"true": self.recording.true, "predicted": self.recording.predicted}
        return {
            name: [row for row in rows if row.label != BACKGROUND and self.shows(row)]
            for name, rows in lanes.items()
        }

    @property
    def is_part(self) -> bool:
        return not all(
            self.start_s <= r.start_s and r.end_s <= self.end_s for r in self.recording.true
        )

    def shows(self, row: Row) -> bool:
        return row.start_s < self.end_s and row.end_s > self.start_s

    def place(self, time_s: float) -> float:
        """In percent of the width."""
        share = (time_s - self.start_s) / (self.end_s - self.start_s)
        return round(100 * min(max(share, 0), 1), 3)

    @property
    def ticks_s(self) -> range:
        length_s = self.end_s - self.start_s
        step = next((each for each in _TICKS_S if length_s <= 6 * each), _TICKS_S[-1])
        return range(
            int(-(-self.start_s // step) * step), int(self.end_s - 0.07 * length_s) + 1, step
        )

    @property
    def outcome(self) -> str:
        true, predicted, found = (
            int(self.recording.score.tally[count].sum())
            for count in (Count.TRUE_EVENTS, Count.PREDICTED_EVENTS, Count.FOUND)
        )
        return f"{found} of {true} found, {predicted - found} false"


def _bands(recording: ScoredRecording, classes: Sequence[str]) -> Bands:
    score, true = recording.score, recording.true
    events = [n for n, row in enumerate(true) if row.label in classes and row.label != BACKGROUND]
    mistakes = [
        ("not found", true[n]) for n in np.setdiff1d(events, score.matches[:, 0]).astype(int)
    ]
    mistakes += [
        ("false", recording.predicted[n]) for n in np.setdiff1d(score.events, score.matches[:, 1])
    ]
    mistakes.sort(key=lambda pair: pair[1].start_s)
    start_s, end_s = min(row.start_s for row in true), max(row.end_s for row in true)
    marks_s = np.array([row.start_s for _, row in mistakes] or [true[n].start_s for n in events])
    if end_s - start_s > _LONGEST_S and len(marks_s):
        within = np.searchsorted(marks_s, marks_s + 0.9 * _LONGEST_S) - np.arange(len(marks_s))
        start_s = min(
            max(start_s, marks_s[within.argmax()] - 0.05 * _LONGEST_S), end_s - _LONGEST_S
        )
    return Bands(recording, start_s, min(end_s, start_s + _LONGEST_S), mistakes)


def worst_and_best(predictions: TimelinePredictions) -> dict[str, list[Bands]]:
    """By event F1. Among equals, the worst have the most mistakes and the best the most events."""

    def merit(recording: ScoredRecording) -> tuple[float, float]:
        tally = recording.score.tally
        events = tally[[Count.TRUE_EVENTS, Count.PREDICTED_EVENTS]].sum()
        f1 = float(event_f1(tally)) if events else 1.0
        return f1, events if f1 == 1 else -events

    ordered = sorted(predictions.recordings, key=merit)
    worst = [each for each in ordered[: min(_WORST, (len(ordered) + 1) // 2)] if merit(each)[0] < 1]
    chosen = {"worst": worst, "best": ordered[len(worst) :][::-1][:_BEST]}
    return {
        key: [_bands(each, predictions.classes) for each in some] for key, some in chosen.items()
    }


def colours_of(shown: Sequence[Bands], classes: Sequence[str]) -> dict[str, str]:
    """Of the labels that are drawn. Those that are no class, such as `unknown`, are grey."""
    labels = {row.label for bands in shown for rows in bands.lanes.values() for row in rows}
    events = [name for name in classes if name != BACKGROUND]
    colours = {k: MANY_COLOURS[n % len(MANY_COLOURS)] for n, k in enumerate(events) if k in labels}
    return colours | dict.fromkeys(sorted(labels - set(events)), _NO_CLASS)


def timelines_figure(predictions: TimelinePredictions) -> Figure:
    """The worst recording and the best, one column wide."""
    shown = {key: some[0] for key, some in worst_and_best(predictions).items() if some}
    colours = colours_of(list(shown.values()), predictions.classes)
    figure = new_figure(COLUMN_WIDTH, 0.95 * len(shown))
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, (key, bands) in zip(panels, shown.items(), strict=True):
        for lane, rows in enumerate(bands.lanes.values()):
            spans = [(row.start_s, row.end_s - row.start_s) for row in rows]
            axes.broken_barh(spans, (lane - 0.4, 0.8), color=[colours[r.label] for r in rows], lw=0)
        axes.set(xlim=(bands.start_s, bands.end_s), ylim=(1.5, -0.5))
        axes.set_yticks([0, 1], list(bands.lanes), size=8)
        axes.set_xticks(bands.ticks_s, [clock(each) for each in bands.ticks_s], size=8)
        axes.set_title(f"{key}: {shortened(bands.recording.name, 30)}", size=8, loc="left")
    if colours:
        add_legend(figure, [Patch(color=colour) for colour in colours.values()], list(colours))
    return figure
