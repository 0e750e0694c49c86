"""What the takes so far allow: a model and a split, and what to record next."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from har_dl.apps.studio.folder import Take
from har_dl.apps.studio.uploads import MIN_SECONDS
from har_dl.core.errors import HarError

FEWSHOT_UP_TO_S = 120
"""While an activity has less than this, `fewshot` is trained, and after that `rocket`."""
_FOLDS = 5
_WANTED_TAKES = 2
_WANTED_PEOPLE = 3


@dataclass(frozen=True)
class Recipe:
    """Settings for `har-dl train`, and a sentence on them."""

    overrides: tuple[str, ...]
    words: str


def usable(takes: Sequence[Take]) -> list[Take]:
    return [take for take in takes if not take.removed and take.seconds >= MIN_SECONDS]


def recipe_for(takes: Sequence[Take]) -> Recipe:
    """The strictest test that leaves each activity something to learn from in every fold."""
    takes = usable(takes)
    groups = [[t for t in takes if t.activity == name] for name in {t.activity for t in takes}]
    if len(groups) < 2:
        raise HarError("Training needs takes of two activities or more.")
    people = len({take.person for take in takes})
    fewest_people = min(len({take.person for take in group}) for group in groups)
    fewest_takes = min(map(len, groups))
    is_little = min(sum(take.seconds for take in group) for group in groups) < FEWSHOT_UP_TO_S
    model = "fewshot" if is_little else "rocket"
    if fewest_people > math.ceil(people / _FOLDS):
        split = ["split=loso" if people <= _FOLDS else "split=kfold"]
        test = "scored on people whom it did not learn from"
    elif fewest_takes > 1:
        split = ["split=kfold", "split.by=recording", f"split.folds={min(fewest_takes, _FOLDS)}"]
        test = "scored on takes that it did not learn from"
    else:
        split, test = ["split=none"], "with no score, which needs two takes of each activity"
    # With little data, none can be spared for validation, and more processes only take longer.
    sparing = ["split.val=0", "jobs=1"] if is_little else []
    return Recipe((f"model={model}", *split, *sparing), f"This trains {model}, {test}.")


def next_steps(takes: Sequence[Take]) -> dict[str, str]:
    """What to record next, for each person in lower case, and under "" for a new one."""
    takes = usable(takes)
    counts = Counter((take.person, take.activity) for take in takes)
    totals = Counter(take.activity for take in takes)
    people = {take.person for take in takes}

    def step(person: str) -> str:
        if not totals:
            return "Record an activity, such as walking or sitting."
        scarcest = min(sorted(totals), key=lambda name: (counts[person, name], totals[name]))
        if not counts[person, scarcest]:
            return f"Next: “{scarcest}”, which you have not recorded yet."
        if len(totals) < 2:
            return "Next: a second activity, so that there is something to tell apart."
        if counts[person, scarcest] < _WANTED_TAKES:
            return f"Next: add an activity, train, or record “{scarcest}” a second time."
        if len(people) < _WANTED_PEOPLE:
            return "Next: another person. That helps more than more minutes of you."
        return f"Next: another person, or “{scarcest}” with the phone carried in another way."

    return {person.lower(): step(person) for person in ("", *sorted(people))}
