"""Choose a setting: rank on validation, say how sure that is, and test the winner alone."""

from __future__ import annotations

from collections.abc import Iterator

from har_dl.core.terminal import counted, percent
from har_dl.evaluation.comparison import is_five_by_two
from har_dl.evaluation.metrics import ACCURACY, MACRO_F1, Metric
from har_dl.evaluation.ranking import Candidate, rank_trials
from har_dl.evaluation.scored import always_guessing, held_out, of_repeats
from har_dl.evaluation.statistics import MIN_GROUPS, intervals
from har_dl.reports.cautions import p_value_note, ranking_warnings, too_few_tested
from har_dl.reports.ranking_figures import chart, columns, grids, table
from har_dl.reports.ranking_view import RankingView
from har_dl.reports.scores import who_was_tested
from har_dl.reports.summaries import (
    METRIC_OPTION,
    Summary,
    folds_command,
    holdout_command,
    numbered,
)
from har_dl.runs.layout import REPORT_FILE
from har_dl.runs.trials import Sweep, spelled

_PEOPLE_NAMED = 12
_NO_VALIDATION = (
    "No winner is named: there is no validation data (split.val=0), and choosing on test scores "
    "would flatter the winner. Sweep with split.val=0.15, or see all scores with summary=compare."
)
_SHARED_FOLDS = (
    "One fold's validation set is another fold's test set, so the winner's test score is slightly "
    "optimistic. Tune with split.within=train to keep the test set out of the choice."
)


def summarise(sweep: Sweep, metric: Metric) -> Summary:
    rankings = rank_trials(sweep, metric)
    parts = [RankingView(sweep, each, metric, apart=len(rankings) > 1) for each in rankings]
    choosing = [part for part in parts if part.ranking.chooses]
    notes = []
    if len(parts) > 1:
        notes.append("Trials on different data or splits are ranked apart.")
    if any(part.repeated for part in parts):
        notes.append("Trials that differ only in seed are repeats: their mean counts.")
    return Summary(
        headlines=[line for part in parts for line in _headlines(part)],
        tables=[table(part) for part in parts],
        columns={number: row for part in parts for number, row in columns(part)},
        notes=notes + [note for part in choosing for note in _notes(part)],
        commands=list(dict.fromkeys(each for part in parts for each in _commands(part))),
        warnings=[warning for part in parts for warning in _warnings(part)],
        scores={
            trial.number: candidate.score
            for ranking in rankings
            if ranking.ranked
            for candidate in ranking.candidates
            for trial in candidate.trials
        },
        grids=[grid for part in choosing for grid in grids(part)],
        charts=numbered("ranking", [chart(part) for part in choosing]),
        links=[f"{part.ranking.best.first.number}/{REPORT_FILE}" for part in choosing],
    )


def _headlines(view: RankingView) -> Iterator[str]:
    ranking, best = view.ranking, view.winner
    if best is None:
        yield view.prefix + _NO_VALIDATION
        return
    if ranking.chooses:
        yield (
            f"{view.prefix}Best on {view.measure}: {view.name(best)}, "
            f"with {percent(best.score)} {view.metric.name}."
        )
        if (ties := sum(each.order()[0] == best.order()[0] for each in ranking.candidates)) > 1:
            yield f"{ties} settings share that score; the lowest validation loss decides."
        yield _advice(view)
    elif view.sweep.search:
        settings = spelled(best.first.settings, view.sweep.choices)
        yield f"Only one setting finished: {settings or f'trial {best.first.number}'}."
    if view.shows_result:
        yield ("Winner: " if ranking.chooses else view.prefix) + _result(view, best)


def _advice(view: RankingView) -> str:
    """One sentence on what to choose, or on why that cannot be said."""
    ranking = view.ranking
    units = counted(ranking.groups, ranking.run.unit)
    if not ranking.tested:
        if ranking.gaps is None and ranking.groups >= MIN_GROUPS:
            return "These trials kept no validation.csv, so that lead cannot be tested."
        cure = "The command below can." if _folds_can_decide(view) else "Record more."
        return (
            f"With {units} to validate on, the data cannot decide whether that lead is real: "
            f"it takes at least {MIN_GROUPS}. {cure}"
        )
    level, choice = ranking.level, ranking.recommended
    if len(level) == 1:
        return f"Choose {view.name(choice)}: its lead over every other setting is clear."
    behind = 100 * (ranking.best.score - choice.score)
    return (
        f"Choose {view.name(choice)}: it is the cheapest of the {len(level)} settings that "
        f"{units} cannot tell apart"
        + ("." if choice is ranking.best else f", and {behind:.1f} points behind the best.")
    )


def _folds_can_decide(view: RankingView) -> bool:
    run = view.ranking.run
    groups = run.metrics["groups"]
    return not run.within_train and len({*groups["train"], *groups["val"]}) >= MIN_GROUPS


def _result(view: RankingView, candidate: Candidate) -> str:
    run, count = candidate.first.run, len(candidate.trials)
    scored = of_repeats([held_out(trial.run) for trial in candidate.trials])
    (ends,) = intervals(scored.tallies, [view.metric])
    details = [f"mean of {count} seeds"] if count > 1 else []
    details += [f"95% interval {percent(ends[0])} to {percent(ends[1])}"] if ends else []
    aside = f" ({'; '.join(details)})" if details else ""
    other = MACRO_F1 if view.metric is ACCURACY else ACCURACY
    names, _ = run.groups(run.unit)
    named = run.unit == "person" and len(names) <= _PEOPLE_NAMED
    return (
        f"{percent(scored.scores[view.metric])} {view.metric.name}{aside}, "
        f"{percent(scored.scores[other])} {other.name}, on {who_was_tested(run.metrics)}"
        + (f": {', '.join(names)}." if named else ".")
    )


def _warnings(view: RankingView) -> Iterator[str]:
    if view.ranking.ranked and view.ranking.gaps:
        ranked = {view.name(c): c.scored for c in view.ranking.candidates if c.scored}
        for warning in ranking_warnings(ranked, view.metric, METRIC_OPTION):
            yield view.prefix + warning
    if view.shows_result and (too_few := too_few_tested(view.ranking.run)):
        yield too_few


def _notes(view: RankingView) -> Iterator[str]:
    ranking, run = view.ranking, view.ranking.run
    if ranking.best.scored:
        common, guessed = always_guessing(ranking.best.scored)
        score = percent(guessed[view.metric])
        yield f"{view.prefix}Always guessing “{common}” scores {score} on {view.measure}."
    if ranking.tested:
        units = counted(ranking.groups, run.unit)
        yield f"In brackets: 95% intervals from resampling the {units}."
        five_by_two = run.within_train and is_five_by_two(run)
        yield p_value_note(view.metric, units, five_by_two=five_by_two)
        yield (
            "The cheapest has the smallest model file and, among equals, the shortest fit. "
            "Times within a fifth of each other count as equal; the score then decides."
        )
    if not run.within_train:
        yield "Only the winner's test score is shown, so that it plays no part in choosing."
        if run.metrics["split"]["kind"] != "holdout":
            yield _SHARED_FOLDS


def _commands(view: RankingView) -> Iterator[tuple[str, str]]:
    ranking = view.ranking
    if not (ranking.chooses or view.sweep.search):
        return
    if ranking.run.within_train:
        what = "that choice" if ranking.tested else "the winner"
        overrides = ranking.recommended.first.overrides
        yield f"Score {what} on the test set", holdout_command(overrides)
    elif not ranking.tested and _folds_can_decide(view):
        yield "Decide on folds of the whole training set", folds_command(view.sweep.command)
