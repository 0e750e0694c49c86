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
    scores = ", ".join(f"{m.name} {m.text(float(m.of(total)))}" for m in predictions.headline)
    say(f"\n{scores[0].upper()}{scores[1:]}, on {tested}.")
    for sentence in report.more_scores(predictions):
        say(sentence)


def print_run(run: Run) -> None:
    _print_scores(run.record.task, held_out(run).predictions, who_was_tested(run))
    for sentence in filter(None, [left_out(run), *run.record.leaks]):
        say(sentence)


def print_evaluation(evaluation: Evaluation) -> None:
    for note in condensed(evaluation.notes):
        warn(note)
    tested = evaluation.predictions.extent + (LEAKY if evaluation.trained_on else "")
    _print_scores(evaluation.task, evaluation.predictions, tested)
