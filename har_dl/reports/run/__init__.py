"""What people read about one run.

The parts that depend on the task are in the module of its name, which has the functions of
`TaskReport`, and in the template of its name, which extends `run.html`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from har_dl.corpus.windows import Windows
    from har_dl.reports.tables import TextTable
    from har_dl.runs.runs import Run


class TaskReport(Protocol):
    """`predictions` are of the task's own class."""

    def class_table(self, predictions: Any, *, brief: bool) -> TextTable: ...

    def more_scores(self, predictions: Any) -> list[str]:
        """Sentences that follow the headline."""

    def findings(self, run: Run) -> list[str]: ...

    def page_values(self, run: Run, tested: Windows | None) -> dict[str, Any]: ...

    def figures(self, run: Run) -> dict[str, Figure]:
        """For a paper, by the stems of their files."""


def task_report(task: str) -> TaskReport:
    return cast(TaskReport, importlib.import_module(f"{__name__}.{task}"))
