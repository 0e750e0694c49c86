"""Figures for a paper, one column wide, from the files of a run or a sweep."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from har_dl.evaluation.scored import held_out
from har_dl.reports.figures.heatmaps import confusion_figure, grid_figure
from har_dl.reports.figures.plots import figure_bytes, figure_of
from har_dl.reports.run import charts, task_report
from har_dl.reports.sweep.summary import Summary, numbered
from har_dl.reports.wording import leaky_mark
from har_dl.runs.runs import Run

METHODS_FILE = "methods.txt"
_DPI = 300


def run_figures(run: Run) -> dict[str, Figure]:
    """By the stems of their files."""
    figures = {}
    if run.is_scored:
        predictions = held_out(run).predictions
        figures = {
            "confusion": confusion_figure(
                predictions.confusion, predictions.classes, leaky_mark(run)
            ),
            f"by_{predictions.group_column}": figure_of(charts.score_by_group(run)),
            **task_report(run.record.task).figures(run),
        }
    for member, curves in charts.training_curves(run).items():
        for chart in curves:
            words = re.findall(r"\w+", f"learning curve {member} {chart.y_label}")
            figures["_".join(words)] = figure_of(chart)
    if by_k := charts.accuracy_by_k(run.folder):
        figures["accuracy_by_k"] = figure_of(by_k)
    return figures


def sweep_figures(summary: Summary) -> dict[str, Figure]:
    """By the stems of their files."""
    grids = numbered("grid", [grid_figure(grid) for grid in summary.grids])
    return {name: figure_of(chart) for name, chart in summary.charts.items()} | grids


def paper_files(folder: Path, figures: Mapping[str, Figure], methods: str) -> dict[Path, bytes]:
    """The paragraph, and each figure as PDF and as PNG, by their paths."""
    files = {folder / METHODS_FILE: f"{methods}\n".encode(errors="backslashreplace")}
    for stem, figure in figures.items():
        for kind in ("pdf", "png"):
            files[folder / f"{stem}.{kind}"] = figure_bytes(figure, kind, dpi=_DPI)
    return files
