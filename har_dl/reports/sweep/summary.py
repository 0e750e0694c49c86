"""What a summary of a sweep consists of, and the parts that all kinds share."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from har_dl.core.terminal import shell_quoted
from har_dl.evaluation.statistics import Interval
from har_dl.reports.figures.charts import Chart, Dots, Drawable, Grid
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import with_unit
from har_dl.runs.records import key_of
from har_dl.runs.runs import Run
from har_dl.runs.trials import Item
from har_dl.tasks.scores import Metric


@dataclass(frozen=True)
class Summary:
    """What a sweep has to say.

    `columns` holds each trial's part of summary.csv and `scores` what it was ranked by, best
    first, both by its number.
    `commands` are pairs of a purpose and a command line. `charts` are named as files
    are. `attachments` are written into the sweep's folder, and `links` lie there already.
    """

    headlines: Sequence[str]
    tables: Sequence[TextTable] = ()
    columns: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    commands: Sequence[tuple[str, str]] = ()
    warnings: Sequence[str] = ()
    scores: Mapping[int, float] = field(default_factory=dict)
    grids: Sequence[Grid] = ()
    charts: Mapping[str, Drawable] = field(default_factory=dict)
    attachments: Mapping[str, pd.DataFrame | Chart] = field(default_factory=dict)
    links: Sequence[str] = ()


METRIC_OPTION = "metric={}"
_PLACES_DRAWN = 12
_SPLIT_KEYS = {"split", "split.kind", "split.within", "split.folds", "split.repeats"}


def numbered(name: str, charts: Sequence[Item]) -> dict[str, Item]:
    """The charts under this name, followed by a number if there are several."""
    if len(charts) == 1:
        return {name: charts[0]}
    return {f"{name}_{number}": chart for number, chart in enumerate(charts, 1)}


def score_dots(
    names: Sequence[str],
    scores: Sequence[float],
    ends: Sequence[Interval | None],
    metric: Metric,
    label: str,
) -> Dots:
    """The first places of a ranking."""
    scale = metric.scale
    return Dots(
        names[:_PLACES_DRAWN],
        [scale * score for score in scores[:_PLACES_DRAWN]],
        with_unit(label, metric),
        [each and (scale * each[0], scale * each[1]) for each in ends[:_PLACES_DRAWN]],
    )


def holdout_command(run: Run, *model: str) -> str:
    """The command that takes a run of split.within=train to the test set, with another `model`."""
    dropped = {*_SPLIT_KEYS, "summary", "export", "hydra.mode", *map(key_of, model)}
    # A preset may set any of these itself.
    against_preset = ["split=holdout", "split.within=all", "export=true", "hydra.mode=RUN"]
    has_preset = "experiment" in map(key_of, run.record.overrides)
    added = [*model, *against_preset] if has_preset else model
    return _edit_command(run.record.command, dropped, added)


def folds_command(sweep_command: str) -> str:
    """The same sweep, ranked on folds of all the training people."""
    return _edit_command(sweep_command, _SPLIT_KEYS, ["split=kfold", "split.within=train"])


def _edit_command(command: str, dropped_keys: Container[str], added: Iterable[str]) -> str:
    # The words keep their quotes, whichever shell those were made for.
    words = re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", command)
    kept = [w for w in words if "=" not in w or key_of(w.lstrip("'\"")) not in dropped_keys]
    return " ".join([*kept, *map(shell_quoted, added)])
