"""How much of each feature is the activity, and how much the person."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from har_dl.analysis.anova import Cells, Effect, TwoWay, one_way, summarise, two_way
from har_dl.analysis.table import FeatureTable

ALPHA = 0.01


@dataclass(frozen=True, eq=False)
class PersonEffects:
    """The analyses of variance over the windows whose person is known.

    `by_activity` has the activities that two or more people did; `both` is None unless
    activities and people overlap enough to be told apart.
    """

    people: tuple[str, ...]
    activities: tuple[str, ...]
    cells: Cells
    overall: Effect
    by_activity: dict[str, Effect]
    both: TwoWay | None


def person_effects(table: FeatureTable) -> PersonEffects | None:
    """None where fewer than two people are known."""
    known = (table.windows["person"] != "").to_numpy()
    people = sorted(set(table.windows["person"][known]), key=lambda name: (len(name), name))
    if len(people) < 2:
        return None
    person = pd.Index(people).get_indexer(table.windows["person"][known])
    activity, activities = pd.factorize(table.windows["label"][known], sort=True)
    cells = summarise(table.values[known], activity, person)
    within = {name: cells.of_activity(code) for code, name in enumerate(activities)}
    both = two_way(cells)
    return PersonEffects(
        people=tuple(people),
        activities=tuple(activities),
        cells=cells,
        overall=one_way(cells, cells.person),
        by_activity={n: one_way(c, c.person) for n, c in within.items() if len(c.person) > 1},
        both=None if np.isnan(both.ratio).all() else both,
    )


def significant(effect: Effect) -> int:
    """The number of features with p under `ALPHA`."""
    return int((effect.p < ALPHA).sum())


def effects_table(table: FeatureTable, effects: PersonEffects) -> pd.DataFrame:
    """A row for each feature, with F, p and the share of variance of every term."""
    terms = {"person": effects.overall}
    terms |= {f"person_in_{name}": effect for name, effect in effects.by_activity.items()}
    columns: dict[str, object] = {"feature": table.columns}
    if both := effects.both:
        columns["ratio"] = both.ratio
        terms |= {
            "two_way_activity": both.activity,
            "two_way_person": both.person,
            "two_way_interaction": both.interaction,
        }
    for name, effect in terms.items():
        columns |= {f"f_{name}": effect.f, f"p_{name}": effect.p, f"share_{name}": effect.share}
    return pd.DataFrame(columns)
