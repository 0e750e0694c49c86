"""report.html of a run with `split=none`: what it was trained on, since there is no score."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.core.terminal import command_line
from har_dl.reports.page import write_page
from har_dl.reports.run_charts import training_curves
from har_dl.runs.layout import REPORT_FILE

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows


def write_unscored_report(folder: Path, metrics: Mapping[str, Any], train: Windows) -> None:
    by_class = train.table().groupby("label")["recording"].agg(["nunique", "size"])
    write_page(
        folder / REPORT_FILE,
        "unscored.html",
        title=f"{metrics['model']} on {metrics['data']}",
        metrics=metrics,
        class_rows=list(by_class.itertuples()),
        curves=training_curves(folder),
        evaluate=command_line("evaluate", [str(folder), "NEW-RECORDINGS"]),
    )
