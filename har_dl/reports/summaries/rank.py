"""Choose a setting: rank on validation, and show the test score of the winner alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from har_dl.evaluation.metrics import tallies_by
from har_dl.evaluation.statistics import MIN_GROUPS, intervals
from har_dl.reports.scores import who_was_tested
from har_dl.reports.summaries import Grid, Summary, holdout_command
from har_dl.reports.tables import TextTable
from har_dl.run_folder.layout import REPORT_FILE
from har_dl.run_folder.runs import Run
from har_dl.run_folder.trials import Finished, Sweep, grouped, spelled, varying_keys
from har_dl.terminal import counted, percent

_PEOPLE_NAMED = 12
_NO_VALIDATION = (
    "No winner is named: there is no validation data (split.val=0), and choosing on test scores "
    "would flatter the winner. Sweep with split.val=0.15, or see all scores with summary=compare."
)
_SHARED_FOLDS = (
    "One fold's validation set is another fold's test set, so the winner's test score is slightly "
    "optimistic. Tune with split.within=train to keep the test set out of the choice."
)


def _validation(run: Run) -> float | None:
    return run.metrics["accuracy" if run.within_train else "val_accuracy"]


@dataclass(frozen=True, eq=False)
class _Setting:
    """Trials that differ in their seed alone."""

    trials: Sequence[Finished]

    @property
    def first(self) -> Finished:
        return self.trials[0]

    def mean(self, key: str) -> float:
        """NaN if a trial has no such figure."""
        return float(np.array([trial.run.metrics[key] for trial in self.trials], float).mean())

    @property
    def validations(self) -> np.ndarray:
        return np.array([_validation(trial.run) for trial in self.trials], float)

    @property
    def score(self) -> float:
        return float(self.validations.mean())

    def order(self) -> tuple[float, float]:
        """Best first: by accuracy, and among equals by loss."""
        return -round(self.score, 9), float(np.nan_to_num(self.mean("val_loss"), nan=np.inf))


@dataclass(frozen=True, eq=False)
class _Ranking:
    """Settings that were validated on the same data, best first if they can be ranked."""

    label: str
    settings: Sequence[_Setting]
    ranked: bool
    winner: _Setting | None

    @property
    def run(self) -> Run:
        return self.settings[0].first.run

    @property
    def measure(self) -> str:
        name = "held-out training folds" if self.run.within_train else "validation"
        return name + " (leaky)" * self.run.leaky

    def shows_test(self, setting: _Setting) -> bool:
        return setting is self.winner and not self.run.within_train


def _validation_data(trial: Finished) -> tuple[Any, ...]:
    run = trial.run
    validated_on = () if run.within_train else run.metrics["groups"]["val"]
    return run.signature, run.within_train, tuple(validated_on)


def _rankings(sweep: Sweep) -> Iterator[_Ranking]:
    comparable = grouped(sweep.finished, _validation_data)
    for trials in comparable:
        repeats = grouped(trials, lambda trial: trial.values(sweep.choices))
        settings = [_Setting(each) for each in repeats]
        ranked = not any(np.isnan(each.score) for each in settings)
        if ranked:
            settings.sort(key=_Setting.order)
        inside = varying_keys([trial.settings for trial in trials])
        shared = [key for key in sweep.choices if key not in inside]
        label = spelled(trials[0].settings, shared) if len(comparable) > 1 else ""
        # Where only the seed varies nothing is chosen, so the test score needs no validation.
        yield _Ranking(
            label, settings, ranked, settings[0] if ranked or not sweep.choices else None
        )


def summarise(sweep: Sweep) -> Summary:
    rankings = list(_rankings(sweep))
    notes = []
    if len(rankings) > 1:
        notes.append("Trials on different data or splits are ranked apart.")
    if any(len(setting.trials) > 1 for each in rankings for setting in each.settings):
        notes.append("Trials that differ only in seed are repeats: their mean counts.")
    chosen = [each for each in rankings if each.ranked and len(each.settings) > 1]
    if tested := [each for each in chosen if not each.run.within_train]:
        notes.append("Only the winner's test score is shown, so that it plays no part in choosing.")
        if any(each.run.metrics["split"]["kind"] != "holdout" for each in tested):
            notes.append(_SHARED_FOLDS)
        run = tested[0].run
        if not run.leaky and (count := len(run.metrics["groups"]["val"])) < MIN_GROUPS:
            notes.append(
                f"With {counted(count, run.unit)} for validation, small gaps may be chance. "
                "split=kfold split.within=train ranks on the whole training set."
            )
    return Summary(
        [line for each in rankings for line in _headlines(sweep, each)],
        [_table(sweep, each) for each in rankings],
        {number: row for each in rankings for number, row in _columns(sweep, each)},
        notes,
        [_test_command(each) for each in chosen if each.run.within_train],
        [grid for each in chosen for grid in _grids(sweep, each)],
        files=[each.settings[0].first.run.folder / REPORT_FILE for each in chosen],
    )


def _test_command(ranking: _Ranking) -> tuple[str, str]:
    overrides = ranking.settings[0].first.overrides
    return "Score the winner on the test set", holdout_command(overrides)


def _headlines(sweep: Sweep, ranking: _Ranking) -> Iterator[str]:
    prefix, best = f"{ranking.label}: " * bool(ranking.label), ranking.winner
    if best is None:
        yield prefix + _NO_VALIDATION
        return
    if len(ranking.settings) > 1:
        keys = varying_keys([each.first.settings for each in ranking.settings])
        name = spelled(best.first.settings, [key for key in keys if key in sweep.choices])
        yield f"{prefix}Best on {ranking.measure}: {name}, with {percent(best.score)}."
        if (ties := sum(each.order()[0] == best.order()[0] for each in ranking.settings)) > 1:
            yield f"{ties} settings share that accuracy; the lowest validation loss decides."
        prefix = "Winner: "
    if ranking.shows_test(best) or len(ranking.settings) == 1:
        yield prefix + _result(best)


def _result(setting: _Setting) -> str:
    run = setting.first.run
    names, _ = run.groups(run.unit)
    # Repeats are scored on the same windows, so their pooled accuracy is their mean.
    ends, _ = intervals(
        np.sum([tallies_by(each.run, run.unit)[1] for each in setting.trials], axis=0)
    )
    details = [f"mean of {len(setting.trials)} seeds"] * (len(setting.trials) > 1)
    details += [f"95% interval {percent(ends[0])} to {percent(ends[1])}"] if ends else []
    people = f": {', '.join(names)}" * (run.unit == "person" and len(names) <= _PEOPLE_NAMED)
    aside = f" ({'; '.join(details)})" * bool(details)
    return (
        f"{percent(setting.mean('accuracy'))} accuracy{aside}, "
        f"{percent(setting.mean('macro_f1'))} macro-F1, on {who_was_tested(run.metrics)}{people}."
    )


def _table(sweep: Sweep, ranking: _Ranking) -> TextTable:
    repeated = any(len(each.trials) > 1 for each in ranking.settings)
    test_column = [] if ranking.run.within_train else ["test" + " (leaky)" * ranking.run.leaky]
    rows = []
    for place, each in enumerate(ranking.settings, 1):
        spread = len(each.trials) > 1 and ranking.ranked
        test = percent(each.mean("accuracy")) if ranking.shows_test(each) else ""
        rows.append(
            [
                str(place) if ranking.ranked else "-",
                ", ".join(str(trial.number) for trial in each.trials),
                *each.first.values(sweep.choices),
                percent(each.score)
                + (f" ± {100 * each.validations.std(ddof=1):.1f}" if spread else ""),
                *[test] * len(test_column),
                f"{each.mean('fit_seconds'):.1f} s",
            ]
        )
    header = ["rank", "trials" if repeated else "trial", *sweep.choices]
    header += [ranking.measure + " ± s.d." * repeated, *test_column, "fit"]
    title = f"Accuracy on {ranking.run.metrics['data']}, {ranking.run.split_name}"
    return TextTable(title, header, rows, 2 + len(sweep.choices), 0 if ranking.ranked else None)


def _columns(sweep: Sweep, ranking: _Ranking) -> Iterator[tuple[int, dict[str, Any]]]:
    for place, setting in enumerate(ranking.settings, 1):
        for trial in setting.trials:
            row = {
                "rank": place if ranking.ranked else None,
                "winner": ranking.ranked and setting is ranking.winner,
                "val_accuracy": _validation(trial.run),
            }
            if "seed" in sweep.varying:
                row["mean_val_accuracy"] = setting.score
            for key in ("accuracy", "macro_f1"):
                row[f"test_{key}"] = trial.run.metrics[key] if ranking.shows_test(setting) else None
            yield trial.number, row


def _grids(sweep: Sweep, ranking: _Ranking) -> Iterator[Grid]:
    """A grid of the first two settings that vary, for each combination of the others."""
    firsts = sorted((each.first for each in ranking.settings), key=lambda trial: trial.number)
    keys = [key for key in varying_keys([each.settings for each in firsts]) if key != "seed"]
    if len(keys) < 2:
        return
    rows, columns = (
        list(dict.fromkeys(trial.settings.get(key, "") for trial in sweep.trials))
        for key in keys[:2]
    )
    scores = {each.first: each.score for each in ranking.settings}
    for trials in grouped(firsts, lambda trial: trial.values(keys[2:])):
        rest = f"{ranking.label} {spelled(trials[0].settings, keys[2:])}".strip()
        title = f"Accuracy on {ranking.measure}{', ' * bool(rest)}{rest}"
        cells = {trial.values(keys[:2]): scores[trial] for trial in trials}
        yield Grid(title, keys[0], keys[1], rows, columns, cells)
