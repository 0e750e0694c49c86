"""report.html of one run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from har_dl.core.terminal import command_line
from har_dl.evaluation.scored import held_out
from har_dl.evaluation.statistics import intervals
from har_dl.reports.figures.plots import chart_figure, save_figure
from har_dl.reports.page import write_page
from har_dl.reports.run import charts, task_report
from har_dl.reports.wording import condensed, left_out, too_few_tested, who_was_tested
from har_dl.runs.layout import REPORT_FILE
from har_dl.runs.runs import Run
from har_dl.runs.trials import own_settings
from har_dl.tasks.scores import Predictions

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

_GROUPS_SHOWN = 40


def write_run_report(run: Run, tested: Windows | None = None) -> None:
    """`tested` has a window for each row of predictions.csv; without it no signal is drawn."""
    scored, report = held_out(run), task_report(run.record.task)
    predictions = scored.predictions
    if by_k := charts.accuracy_by_k(run.folder):
        save_figure(chart_figure(by_k), run.folder / "accuracy_by_k.png")
    if (settings := own_settings(run.folder)) is None:
        title = _title(run)
    else:
        title = f"Trial {run.folder.name}: {_title(run)}" + (f", {settings}" if settings else "")
        if not (sweep_page := run.folder.parent / REPORT_FILE).exists():
            write_page(sweep_page, "unfinished.html", title="This sweep has not ended")
    ends = intervals(scored.counts, predictions.headline)
    write_page(
        run.folder / REPORT_FILE,
        f"{run.record.task}.html",
        title=title,
        is_trial=settings is not None,
        run=run,
        scored=scored,
        intervals=dict(zip(predictions.headline, ends, strict=True)),
        more_scores=report.more_scores(predictions),
        left_out=left_out(run.record.scored_share),
        tested=who_was_tested(run),
        findings=findings(run),
        notes=_notes(run),
        classes=report.class_table(predictions, brief=False),
        breakdowns=_breakdowns(predictions),
        curves=charts.training_curves(run),
        by_k=by_k,
        **report.page_values(run, tested),
    )


def write_unscored_report(run: Run, train: Windows) -> None:
    """With `split=none` there is no score, so the page shows what the model was trained on."""
    by_class = train.table().groupby("label")["recording"].agg(["nunique", "size"])
    write_page(
        run.folder / REPORT_FILE,
        "unscored.html",
        title=_title(run),
        run=run,
        notes=_notes(run),
        class_rows=list(by_class.itertuples()),
        curves=charts.training_curves(run),
        evaluate=command_line("evaluate", [str(run.folder), "NEW-RECORDINGS"]),
    )


def findings(run: Run) -> list[str]:
    """Plain sentences on what matters in the result, and on the limits of its split."""
    record, found = run.record, task_report(run.record.task).findings(run)
    # A run that fell back to this split has a note of its own, which gives the cause too.
    if record.split_by == record.split.asked_by == "recording":
        found.append(
            "The split is by recording, so the same people can be in training and test. The score "
            "holds for new recordings of these people; new people usually score lower."
        )
    if run.within_train:
        found.append(
            "The test set was left out (split.within=train). Use this score to choose settings, "
            "then train once with split=holdout for the score to report."
        )
    return [*found, *filter(None, [too_few_tested(run)])]


def _title(run: Run) -> str:
    return f"{run.record.model} on {run.record.data}"


def _notes(run: Run) -> list[str]:
    return condensed([note for note in run.record.notes if note not in run.record.leaks])


def _breakdowns(predictions: Predictions) -> list[dict[str, Any]]:
    """The main score by person (by recording if people are unknown) and by manifest column."""
    tables = []
    for column in [predictions.group_column, *predictions.attributes]:
        rows = charts.scores_by(predictions, column)
        if column == predictions.group_column or 1 < len(rows) <= _GROUPS_SHOWN:
            tables.append({"column": column, "rows": rows[:_GROUPS_SHOWN], "total": len(rows)})
    return tables
