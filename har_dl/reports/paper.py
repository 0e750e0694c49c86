"""Figures for a paper, one column wide, from the files of a run or a sweep."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from har_dl.core.errors import HarError
from har_dl.core.files import write_bytes
from har_dl.evaluation.statistics import reliability
from har_dl.reports import run_charts
from har_dl.reports.heatmaps import column_confusion_figure, grid_figure
from har_dl.reports.plots import figure_bytes, figure_of
from har_dl.reports.summaries import Summary
from har_dl.runs.runs import Run

METHODS_FILE = "methods.txt"
_DPI = 300
# In the pictures' metadata and under the paragraph: it marks the files that may be replaced.
_CREATOR = "har-dl report"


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


def write_figures(folder: Path, figures: Mapping[str, Figure], methods: str) -> None:
    """Write each figure as PDF and PNG, and the paragraph. Only such files are ever replaced."""
    text = f"{methods}\n\n({_CREATOR} wrote this file, and replaces it when it is run again.)\n"
    files = {folder / METHODS_FILE: text.encode(errors="backslashreplace")}
    for stem, figure in figures.items():
        for kind, key in (("pdf", "Creator"), ("png", "Software")):
            content = figure_bytes(figure, kind, dpi=_DPI, metadata={key: _CREATOR})
            files[folder / f"{stem}.{kind}"] = content
    for path in files:
        if path.exists() and _CREATOR.encode() not in path.read_bytes():
            raise HarError(f"{path}: exists, and this command did not write it. Name a new folder.")
    for path, content in files.items():
        write_bytes(path, content)
