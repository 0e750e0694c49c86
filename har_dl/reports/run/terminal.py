"""The scores that `train` and `evaluate` end with."""

from __future__ import annotations

from har_dl.core.terminal import print_table, say, warn
from har_dl.evaluation.saved_model import Evaluation
from har_dl.evaluation.scored import held_out
from har_dl.reports.run import task_report
from har_dl.reports.wording import LEAKY, condensed, left_out, who_was_tested
from har_dl.runs.runs import Run
from har_dl.tasks.scores import Predictions


def _print_scores(task: str, predictions: Predictions, tested: str) -> None:
    report = task_report(task)
    table = report.class_table(predictions, brief=True)
    print_table(table.header, table.rows)
    total = predictions.total
    # Where nothing was there to find, only the false events mean anything.
    shown = [m for m in predictions.headline if predictions.cases(total) or not m.is_share]
    scores = ", ".join(f"{metric.name} {metric.text(float(metric.of(total)))}" for metric in shown)
    say(f"\n{scores[0].upper()}{scores[1:]}, on {tested}.")
    for sentence in report.more_scores(predictions):
        say(sentence)


def print_run(run: Run) -> None:
    _print_scores(run.record.task, held_out(run).predictions, who_was_tested(run))
    for sentence in filter(None, [left_out(run.record.scored_share), *run.record.leaks]):
        say(sentence)


def print_evaluation(evaluation: Evaluation) -> None:
    for note in condensed(evaluation.notes):
        warn(note)
    mark = LEAKY if evaluation.trained_on else ""
    if evaluation.windows:
        _print_scores("classify", evaluation.windows, evaluation.windows.extent + mark)
        say(left_out(evaluation.scored_share, advise=False))
        say("\nOver the whole recordings, as `har-dl predict` labels them:\n")
    _print_scores("segment", evaluation.timelines, evaluation.timelines.extent + mark)
