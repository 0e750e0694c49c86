"""Writes the analysis of a feature table: its files, and one page that opens offline."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.analysis.anova import Effect, TwoWay
from har_dl.analysis.components import (
    Components,
    factor_loadings,
    principal_components,
)
from har_dl.analysis.effects import (
    ALPHA,
    PersonEffects,
    effects_table,
    person_effects,
    significant,
)
from har_dl.analysis.table import FeatureTable, write_arff, write_feature_csv
from har_dl.core.errors import HarError
from har_dl.core.files import write_csv
from har_dl.core.recording import Floats, Ints
from har_dl.reports.figures import analysis as analysis_figures
from har_dl.reports.figures.plots import figure_uri
from har_dl.reports.page import write_page
from har_dl.runs.layout import REPORT_FILE

_LISTED = 10


def write_analysis(
    folder: Path, table: FeatureTable, *, command: str, notes: Sequence[str] = ()
) -> list[str]:
    """Fill `folder`, report.html last. Returns the findings, a sentence each."""
    components = principal_components(table.values)
    if not len(components.variances):
        raise HarError(f"{table.name}: no feature varies between windows. Add more recordings.")
    effects = person_effects(table)
    loadings = factor_loadings(components)
    write_arff(folder / "features.arff", table)
    write_feature_csv(folder / "features.csv", table)
    by_factor = {f"factor_{number + 1}": column for number, column in enumerate(loadings.T)}
    write_csv(folder / "loadings.csv", pd.DataFrame({"feature": table.columns} | by_factor), "%.4f")
    if effects:
        write_csv(folder / "anova.csv", effects_table(table, effects), "%.6g")
    findings = _findings(table, effects, components)
    flat = len(components.variances) < 2
    write_page(
        folder / REPORT_FILE,
        "analysis.html",
        title=table.name,
        findings=findings,
        notes=notes,
        command=command,
        alpha=ALPHA,
        one_way=_one_way_rows(table, effects) if effects else None,
        two_way=_two_way_part(table, effects, effects.both) if effects and effects.both else None,
        components=None if flat else _components_part(table, components),
        loadings=analysis_figures.loadings_figure(table.columns, loadings),
        factors=_factor_rows(table, loadings, components),
    )
    return findings


def _findings(
    table: FeatureTable, effects: PersonEffects | None, components: Components
) -> list[str]:
    windows, count = table.values.shape
    activities = table.windows["label"].nunique()
    lines = [f"Windows: {windows:,}. Features: {count}. Activities: {activities}."]
    if effects is None:
        lines.append("Fewer than two people are known, so their effect cannot be analysed.")
    else:
        lines[0] += f" People: {len(effects.people)}."
        shown = significant(effects.overall)
        lines.append(
            f"The person shows (p < {ALPHA}) in {shown} of the {count} features, "
            f"{shown / count:.1%}."
        )
        if effects.both:
            ratio = effects.both.ratio
            lines.append(
                f"The ratio r of activity to person is over 10 in {(ratio > 10).sum()} features, "
                f"over 30 in {(ratio > 30).sum()} and under 1 in {(ratio < 1).sum()}. "
                f"It is highest in {table.columns[_highest_first(ratio)[0]]}."
            )
        else:
            lines.append("Activity and person cannot be told apart: people must share activities.")
        if unknown := windows - effects.cells.counts.sum():
            lines.append(
                f"The person of {unknown:,} windows is unknown; the ANOVA leaves them out."
            )
    kept = np.cumsum(components.shares)
    lines.append(
        f"The first {len(kept[:3])} principal components hold {kept[:3][-1]:.0%} of the variance, "
        f"and the first {np.searchsorted(kept, 0.95) + 1} hold 95%."
    )
    if constant := (np.ptp(table.values, axis=0) == 0).sum():
        lines.append(f"Features that are the same in every window: {constant}.")
    return lines


def _one_way_rows(table: FeatureTable, effects: PersonEffects) -> list[list[str]]:
    def row(name: str, effect: Effect) -> list[str]:
        ranked = _highest_first(effect.share)
        count = significant(effect)
        most = table.columns[ranked[0]] if len(ranked) else ""
        median = f"{np.median(effect.share[ranked]):.1%}" if len(ranked) else ""
        return [name, most, f"{count} ({count / len(table.columns):.0%})", median]

    each = [row(name, effect) for name, effect in effects.by_activity.items()]
    return [row("all together", effects.overall), *each]


def _two_way_part(table: FeatureTable, effects: PersonEffects, both: TwoWay) -> dict[str, Any]:
    ranked = _highest_first(both.ratio).tolist()

    def rows(features: Sequence[int]) -> list[list[str]]:
        terms = (both.activity, both.person, both.interaction)
        return [
            [table.columns[n], _number(both.ratio[n]), *(f"{t.share[n]:.1%}" for t in terms)]
            for n in features
        ]

    crossing = max(ranked, key=lambda n: both.interaction.share[n])
    reasons = dict(zip(ranked[:2], ("highest r", "second highest r"), strict=False))
    reasons.setdefault(ranked[-1], "lowest r")
    reasons.setdefault(crossing, "strongest interaction")
    titles = {n: f"{table.columns[n]}: {reason}" for n, reason in reasons.items()}
    whole = len(ranked) <= 3 * _LISTED
    return {
        "best": rows(ranked if whole else ranked[:_LISTED]),
        "worst": [] if whole else rows(ranked[: -_LISTED - 1 : -1]),
        "pictures": {
            title: analysis_figures.interaction_figure(effects, feature)
            for feature, title in titles.items()
        },
        "legend": analysis_figures.legend(effects.activities),
    }


def _components_part(table: FeatureTable, components: Components) -> dict[str, Any]:
    shown = analysis_figures.projection(table, components)
    return {
        "pairs": {
            f"Components {x + 1} and {y + 1}": figure_uri(
                analysis_figures.components_figure(shown, x, y)
            )
            for x, y in combinations(range(shown.points.shape[1]), 2)
        },
        "classes": {
            name: figure_uri(analysis_figures.class_figure(shown, code))
            for code, name in enumerate(shown.names)
        },
        "legend": analysis_figures.legend(shown.names),
        "sampled": len(shown.points) < len(table.values),
    }


def _factor_rows(table: FeatureTable, loadings: Floats, components: Components) -> list[list[str]]:
    return [
        [
            str(number),
            ", ".join(
                f"{table.columns[n]} ({column[n]:+.2f})" for n in _highest_first(abs(column))[:4]
            ),
            f"{np.square(column).sum() / components.variances.sum():.1%}",
        ]
        for number, column in enumerate(loadings.T, 1)
    ]


def _highest_first(values: Floats) -> Ints:
    """Positions from the highest value to the lowest, without those of NaN."""
    return np.argsort(-values, kind="stable")[: np.count_nonzero(~np.isnan(values))]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
