"""Figures for a paper, one column wide, from the files of a run or a sweep."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from har_dl.evaluation.statistics import reliability
from har_dl.reports import run_charts
from har_dl.reports.heatmaps import column_confusion_figure, grid_figure
from har_dl.reports.plots import figure_bytes, figure_of
from har_dl.reports.summaries import Summary
from har_dl.runs.runs import Run

METHODS_FILE = "methods.txt"
_DPI = 300


def curve_figures(folder: Path) -> dict[str, Figure]:
    """The learning curves of a run's networks, and k-NN's curve, by the stems of their files."""
    figures = {}
    for member, charts in run_charts.training_curves(folder).items():
        for chart in charts:
            words = re.findall(r"\w+", f"learning curve {member} {chart.y_label}")
            figures["_".join(words)] = figure_of(chart)
    if by_k := run_charts.accuracy_by_k(folder):
        figures["accuracy_by_k"] = figure_of(by_k)
    return figures


def run_figures(run: Run) -> dict[str, Figure]:
    """By the stems of their files."""
    bins = reliability(run.confidence, run.true == run.predicted)
    return {
        "confusion": column_confusion_figure(run.metrics["confusion"], run.classes),
        f"by_{run_charts.group_column(run)}": figure_of(run_charts.accuracy_by_group(run)),
        "calibration": figure_of(run_charts.calibration_chart(bins)),
        **curve_figures(run.folder),
    }


def sweep_figures(summary: Summary) -> dict[str, Figure]:
    """By the stems of their files."""
    figures = {name: figure_of(chart) for name, chart in summary.charts.items()}
    for number, grid in enumerate(summary.grids, 1):
        figures["grid" if len(summary.grids) == 1 else f"grid_{number}"] = grid_figure(grid)
    return figures


def paper_files(folder: Path, figures: Mapping[str, Figure], methods: str) -> dict[Path, bytes]:
    """The paragraph, and each figure as PDF and as PNG, by their paths."""
    files = {folder / METHODS_FILE: f"{methods}\n".encode(errors="backslashreplace")}
    for stem, figure in figures.items():
        for kind in ("pdf", "png"):
            files[folder / f"{stem}.{kind}"] = figure_bytes(figure, kind, dpi=_DPI)
    return files
