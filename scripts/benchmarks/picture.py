"""Redraw docs/timeline.png: the ready-made model labels a session of hapt, which it never saw."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import har_dl
from har_dl.core.annotations import is_class
from har_dl.datasets.hapt import Hapt
from har_dl.datasets.relabelled import relabelled
from har_dl.reports.figures.plots import COLOURS, new_figure, save_figure
from scripts.benchmarks.everyday import HAPT


def main(argv: Sequence[str] | None = None) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(argv)
    dataset, recognizer = relabelled(Hapt(), HAPT), har_dl.load("everyday")
    # The first one, so that nobody picks a good one.
    entry = next(e for e in dataset.entries() if e.spans[0].subject in dataset.test_subjects)
    colours = dict(zip(recognizer.classes, COLOURS, strict=False))
    figure = new_figure(9, 3)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    accel = entry.recording.accel
    for values, shade in zip(accel.values.T, ("0.2", "0.45", "0.7"), strict=True):
        above.plot(accel.time_s, values, color=shade, linewidth=0.4)
    bars = {}
    labelled = [span for span in entry.spans if is_class(span.label)]
    rows = {"predicted": recognizer.predict(entry.recording).segments, "true": labelled}
    for row, stretches in rows.items():
        for each in stretches:
            seconds, colour = each.end_s - each.start_s, colours.get(each.label, "0.8")
            bars[each.label] = below.barh(row, seconds, left=each.start_s, color=colour)
    above.set(ylabel="m/s²", xlim=(0, accel.time_s[-1]))
    below.set(xlabel="seconds")
    figure.legend(bars.values(), bars, loc="outside upper center", ncols=7, frameon=False)
    save_figure(figure, Path(__file__).parents[2] / "docs" / "timeline.png")


if __name__ == "__main__":
    main()
