"""Choose a setting: rank on validation, say how sure that is, and test the chosen one alone."""

from __future__ import annotations

from collections.abc import Iterator

from har_dl.core.terminal import counted
from har_dl.evaluation.ranking import Candidate, rank_trials
from har_dl.evaluation.scored import held_out, pool_repeats
from har_dl.evaluation.statistics import MIN_GROUPS, intervals
from har_dl.reports.sweep.ranking import RankingView, chart, columns, grids, table
from har_dl.reports.sweep.summary import (
    METRIC_OPTION,
    Summary,
    folds_command,
    holdout_command,
    numbered,
)
from har_dl.reports.wording import (
    interval_text,
    p_value_note,
    ranking_warnings,
    size_text,
    too_few_tested,
    who_was_tested,
)
from har_dl.runs.layout import REPORT_FILE
from har_dl.runs.trials import Sweep, settings_text

_PEOPLE_NAMED = 12
_NO_VALIDATION = (
    "No winner is named: there is no validation data (split.val=0), and choosing on test scores "
    "would flatter the winner. Sweep with split.val=0.15, or see all scores with summary=compare."
)
_SHARED_FOLDS = (
    "One fold's validation set is another fold's test set, so the test score is slightly "
    "optimistic. Tune with split.within=train to keep the test set out of the choice."
)


def summarise(sweep: Sweep) -> Summary:
    rankings = rank_trials(sweep)
    parts = [RankingView(sweep, each, apart=len(rankings) > 1) for each in rankings]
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
        links=[f"{part.ranking.recommended.first.number}/{REPORT_FILE}" for part in choosing],
    )


def _headlines(view: RankingView) -> Iterator[str]:
    ranking, chosen = view.ranking, view.chosen
    if chosen is None:
        yield view.prefix + _NO_VALIDATION
        return
    if ranking.chooses:
        yield _choice(view, chosen)
        if (ties := sum(c.order()[0] == ranking.best.order()[0] for c in ranking.candidates)) > 1:
            yield f"{ties} settings share the best score, and are ranked by their validation loss."
        yield _certainty(view)
    elif view.sweep.search:
        settings = settings_text(chosen.first.settings, view.sweep.choices)
        yield f"Only one setting finished: {settings or f'trial {chosen.first.number}'}."
    if view.shows_result:
        name = f"Test score of {view.name(chosen)}: " if ranking.chooses else view.prefix
        yield name + _result(view, chosen)


def _choice(view: RankingView, chosen: Candidate) -> str:
    best, metric = view.ranking.best, view.metric
    score = f"with {metric.text(chosen.score)} {metric.name}{view.mark(chosen)}"
    start = f"{view.prefix}Choose {view.name(chosen)}: it is"
    if chosen is best:
        return f"{start} the best on {view.measure}, {score}."
    return (
        f"{start} within a point of the best on {view.measure}, {score}, and its model file has "
        f"{size_text(chosen.model_bytes)} instead of {size_text(best.model_bytes)}."
    )


def _certainty(view: RankingView) -> str:
    """Whether the best's lead is real, or why that cannot be said."""
    ranking = view.ranking
    units = counted(ranking.groups, ranking.run.unit)
    if ranking.tested:
        if others := len(ranking.not_worse) - 1:
            return (
                f"On {units}, no clear gap parts the best from {counted(others, 'other setting')}."
            )
        return "Its lead over every other setting is clear."
    if ranking.gaps is None and ranking.groups >= MIN_GROUPS:
        return "These trials kept no validation.csv, so the order cannot be tested."
    cure = "The command below can." if _folds_can_decide(view) else "Record more."
    return (
        f"With {units} to validate on, the data cannot decide whether this order is real: "
        f"it takes at least {MIN_GROUPS}. {cure}"
    )


def _folds_can_decide(view: RankingView) -> bool:
    run = view.ranking.run
    groups = run.record.groups
    return not run.within_train and len({*groups.train, *groups.val}) >= MIN_GROUPS


def _result(view: RankingView, candidate: Candidate) -> str:
    run, count = candidate.first.run, len(candidate.trials)
    scored, metric = pool_repeats([held_out(each) for each in candidate.runs]), view.metric
    (ends,) = intervals(scored.counts, [metric])
    details = [f"mean of {count} seeds"] if count > 1 else []
    details += [f"95% interval {interval_text(metric, ends)}"] if ends else []
    aside = f" ({'; '.join(details)})" if details else ""
    others = (m for m in scored.predictions.headline if m is not metric)
    named = run.unit == "person" and len(scored.by_group) <= _PEOPLE_NAMED
    return (
        f"{metric.text(scored.scores[metric])} {metric.name}{aside}, "
        + "".join(f"{m.text(scored.scores[m])} {m.name}, " for m in others)
        + f"on {who_was_tested(run)}"
        + (f": {', '.join(scored.by_group)}." if named else ".")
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
        common, guessed = ranking.best.scored.guessing
        score = view.metric.text(guessed[view.metric])
        yield f"{view.prefix}Always guessing “{common}” scores {score} on {view.measure}."
    if ranking.tested:
        units = counted(ranking.groups, run.unit)
        yield f"In brackets: 95% intervals from resampling the {units}."
        yield p_value_note(view.metric, units, five_by_two=ranking.five_by_two)
    if not run.within_train:
        yield "Test scores play no part in the choice, and only the chosen setting's is shown."
        if run.record.split.folds:
            yield _SHARED_FOLDS


def _commands(view: RankingView) -> Iterator[tuple[str, str]]:
    ranking = view.ranking
    if not (ranking.chooses or view.sweep.search):
        return
    if ranking.run.within_train:
        yield "Score that choice on the test set", holdout_command(ranking.recommended.first.run)
    elif not ranking.tested and _folds_can_decide(view):
        yield "Decide on folds of the whole training set", folds_command(view.sweep.command)
