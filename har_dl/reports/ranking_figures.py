"""A ranking as a table, as columns of the summary file, and as charts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from har_dl.core.terminal import percent
from har_dl.evaluation.comparison import Verdict
from har_dl.evaluation.metrics import ACCURACY, MACRO_F1
from har_dl.evaluation.ranking import Candidate, ranking_score
from har_dl.evaluation.scored import held_out
from har_dl.evaluation.statistics import MIN_GROUPS, Interval
from har_dl.reports.charts import Dots, Grid
from har_dl.reports.comparison import p_text, size_text
from har_dl.reports.ranking_view import RankingView
from har_dl.reports.scores import leaky_mark
from har_dl.reports.summaries import (
    score_dots,
)
from har_dl.reports.tables import TextTable
from har_dl.runs.trials import grouped, spelled


def table(view: RankingView) -> TextTable:
    ranking, run, candidates = view.ranking, view.ranking.run, view.ranking.candidates
    text = {
        "rank": [str(n) if ranking.ranked else "-" for n, _ in enumerate(candidates, 1)],
        "trials" if view.repeated else "trial": [
            ", ".join(str(trial.number) for trial in each.trials) for each in candidates
        ],
    }
    for key in view.sweep.choices:
        text[key] = [each.first.settings.get(key, "") for each in candidates]
    scores = map(partial(_score_text, view), candidates, view.intervals)
    numbers = {view.measure + (" ± s.d." if view.repeated else ""): list(scores)}
    if ranking.tested and ranking.gaps:
        numbers["p"] = [p_text(gap.p_holm) for gap in ranking.gaps]
    if ranking.chooses and (verdicts := _verdicts(view)):
        numbers["verdict"] = verdicts
    if not run.within_train:
        numbers["test" + leaky_mark(run)] = [
            percent(_test_score(view, each)) if view.shows_test(each) else "" for each in candidates
        ]
    if any(each.model_bytes for each in candidates):
        numbers["size"] = [size_text(each.model_bytes) for each in candidates]
    numbers["fit"] = [f"{each.mean('fit_seconds'):.1f} s" for each in candidates]
    return TextTable(
        f"{view.metric.title} on {run.metrics['data']}, {run.split_name}",
        [*text, *numbers],
        list(zip(*text.values(), *numbers.values(), strict=True)),
        left=len(text),
        marked=candidates.index(ranking.recommended) if ranking.ranked else None,
    )


def _verdicts(view: RankingView) -> list[str]:
    ranking = view.ranking
    if ranking.gaps:
        return [gap.verdict for gap in ranking.gaps]
    if ranking.groups < MIN_GROUPS:
        return [Verdict.BEST, *[Verdict.TOO_FEW] * (len(ranking.candidates) - 1)]
    return []


def _score_text(view: RankingView, candidate: Candidate, ends: Interval | None) -> str:
    text = percent(candidate.score)
    if len(candidate.trials) > 1 and view.ranking.ranked:
        text += f" ± {100 * candidate.scores.std(ddof=1):.1f}"
    return f"{text} ({100 * ends[0]:.1f}-{100 * ends[1]:.1f})" if ends else text


def _test_score(view: RankingView, candidate: Candidate) -> float:
    return float(np.mean([held_out(t.run).scores[view.metric] for t in candidate.trials]))


def columns(view: RankingView) -> Iterator[tuple[int, dict[str, Any]]]:
    ranking, key = view.ranking, view.metric.key
    verdicts = _verdicts(view) if ranking.chooses else []
    for place, candidate in enumerate(ranking.candidates):
        low, high = view.intervals[place] or (None, None)
        for trial, score in zip(candidate.trials, candidate.scores, strict=True):
            row = {
                "rank": place + 1 if ranking.ranked else None,
                "winner": ranking.ranked and candidate is view.winner,
                "val_accuracy": ranking_score(trial.run, ACCURACY),
                f"val_{key}": score,
            }
            if "seed" in view.sweep.varying:
                row[f"mean_val_{key}"] = candidate.score
            tested = held_out(trial.run).scores if view.shows_test(candidate) else {}
            row |= {f"test_{m.key}": tested.get(m) for m in (ACCURACY, MACRO_F1, view.metric)}
            row |= {f"val_{key}_low": low, f"val_{key}_high": high, "p": None, "p_holm": None}
            row |= asdict(ranking.gaps[place]) if ranking.gaps else {}
            row["verdict"] = verdicts[place] if verdicts else None
            row["recommended"] = ranking.tested and candidate is ranking.recommended
            yield trial.number, row


def chart(view: RankingView) -> Dots:
    candidates = view.ranking.candidates
    return score_dots(
        [_short_name(view, each) for each in candidates],
        [each.score for each in candidates],
        view.intervals,
        f"{view.prefix}{view.metric.name} on {view.measure}, %",
    )


def _short_name(view: RankingView, candidate: Candidate) -> str:
    """Its settings without their groups; of more than two, the number of its trial."""
    if len(view.keys) > 2:
        return f"trial {candidate.first.number}"
    values = zip(view.keys, candidate.first.values(view.keys), strict=True)
    return " ".join(f"{key.rpartition('.')[2]}={value}" for key, value in values)


def grids(view: RankingView) -> Iterator[Grid]:
    """A grid of the first two settings that vary, for each combination of the others."""
    scores = {each.first: each.score for each in view.ranking.candidates}
    firsts = sorted(scores, key=lambda trial: trial.number)
    keys = [key for key in view.sweep.choices if key in view.keys]
    if len(keys) < 2 or view.sweep.search:
        return
    rows, columns = (_values(view, key) for key in keys[:2])
    for trials in grouped(firsts, lambda trial: trial.values(keys[2:])):
        rest = f"{view.label} {spelled(trials[0].settings, keys[2:])}".strip()
        title = f"{view.metric.title} on {view.measure}" + (f", {rest}" if rest else "")
        cells = {trial.values(keys[:2]): scores[trial] for trial in trials}
        yield Grid(title, keys[0], keys[1], rows, columns, cells)


def _values(view: RankingView, key: str) -> Sequence[str]:
    return list(dict.fromkeys(trial.settings.get(key, "") for trial in view.sweep.trials))
