"""What the takes so far allow: a model and a split, and what to record next."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from har_dl.apps.studio.folder import Take
from har_dl.apps.studio.layout import Kind
from har_dl.apps.studio.uploads import MIN_SECONDS
from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import HarError

FEWSHOT_UP_TO_S = 120
"""While an activity has less than this, `fewshot` is trained, and after that `rocket`."""
_FOLDS = 5
_WANTED_TAKES = 2
_WANTED_PEOPLE = 3
_MIN_EXAMPLES = 3
_MIN_BACKGROUND_S = 30


@dataclass(frozen=True)
class Recipe:
    """Settings for `har-dl train`, and a sentence on them."""

    overrides: tuple[str, ...]
    words: str


def usable(takes: Sequence[Take]) -> list[Take]:
    return [take for take in takes if not take.removed and take.seconds >= MIN_SECONDS]


def recipe_for(takes: Sequence[Take], kind: Kind) -> Recipe:
    """Raises `HarError` with what is still missing."""
    return (_trigger_recipe if kind is Kind.TRIGGERS else _activity_recipe)(usable(takes))


def next_steps(takes: Sequence[Take], kind: Kind) -> dict[str, str]:
    """What to record next, for each person in lower case, and under "" for a new one."""
    takes = usable(takes)
    step = _next_for_triggers if kind is Kind.TRIGGERS else _next_for_activities
    people = sorted({take.person for take in takes})
    return {person.lower(): step(takes, person) for person in ("", *people)}


def _split_by_people(takes: Sequence[Take]) -> str | None:
    """One that leaves each activity something to learn from in every fold, if there is one."""
    people = len({take.person for take in takes})
    pairs = {(take.activity, take.person) for take in takes}
    fewest_people = min(Counter(activity for activity, _ in pairs).values())
    if fewest_people <= math.ceil(people / _FOLDS):
        return None
    return "split=loso" if people <= _FOLDS else "split=kfold"


def _activity_recipe(takes: Sequence[Take]) -> Recipe:
    groups = [[t for t in takes if t.activity == name] for name in {t.activity for t in takes}]
    if len(groups) < 2:
        raise HarError("Training needs takes of two activities or more.")
    fewest_takes = min(map(len, groups))
    is_little = min(sum(take.seconds for take in group) for group in groups) < FEWSHOT_UP_TO_S
    model = "fewshot" if is_little else "rocket"
    if by_people := _split_by_people(takes):
        split, test = [by_people], "scored on people whom it did not learn from"
    elif fewest_takes > 1:
        split = ["split=kfold", "split.by=recording", f"split.folds={min(fewest_takes, _FOLDS)}"]
        test = "scored on takes that it did not learn from"
    else:
        split, test = ["split=none"], "with no score, which needs two takes of each activity"
    # With little data, none can be spared for validation, and more processes only take longer.
    sparing = ["split.val=0", "jobs=1"] if is_little else []
    overrides = ("task=classify", f"model={model}", *split, *sparing)
    return Recipe(overrides, f"This trains {model}, {test}.")


def _next_for_activities(takes: Sequence[Take], person: str) -> str:
    own = Counter(take.activity for take in takes if take.person == person)
    totals = Counter(take.activity for take in takes)
    if not totals:
        return "Record an activity, such as walking or sitting."
    scarcest = min(sorted(totals), key=lambda name: (own[name], totals[name]))
    if not own[scarcest]:
        return f"Next: “{scarcest}”, which you have not recorded yet."
    if len(totals) < 2:
        return "Next: a second activity, so that there is something to tell apart."
    if own[scarcest] < _WANTED_TAKES:
        return f"Next: add an activity, train, or record “{scarcest}” a second time."
    if len({take.person for take in takes}) < _WANTED_PEOPLE:
        return "Next: another person. That helps more than more minutes of you."
    return f"Next: another person, or “{scarcest}” with the phone carried in another way."


def _examples(takes: Sequence[Take]) -> dict[str, int]:
    names = sorted({take.activity for take in takes} - {BACKGROUND})
    return {name: sum(take.examples for take in takes if take.activity == name) for name in names}


def _has_background(takes: Sequence[Take]) -> bool:
    return sum(take.seconds for take in takes if take.activity == BACKGROUND) >= _MIN_BACKGROUND_S


def _trigger_recipe(takes: Sequence[Take]) -> Recipe:
    if not (examples := _examples(takes)):
        raise HarError("Training needs examples of a gesture, and a minute of background.")
    if few := [name for name, count in examples.items() if count < _MIN_EXAMPLES]:
        raise HarError(f"Training needs {_MIN_EXAMPLES} examples of “{few[0]}”. Record it again.")
    if not _has_background(takes):
        raise HarError("Training needs a minute of background, to learn when not to fire.")
    split = _split_by_people(takes)
    test = "scored on people whom it did not learn from"
    if not split:
        test = "with no score, which needs the same takes of a second person"
    # Turning the examples round would make one gesture of a flick to the left and one to the right.
    overrides = ("task=segment", "model=tiny_tcn", "data.flip=0", split or "split=none")
    return Recipe(overrides, f"This trains tiny_tcn, {test}.")


def _next_for_triggers(takes: Sequence[Take], person: str) -> str:
    own_takes = [take for take in takes if take.person == person]
    own, gestures = _examples(own_takes), _examples(takes)
    if not gestures:
        return "Name a gesture, such as a shake, a circle or a double tap on the table."
    if lacking := [name for name in gestures if own.get(name, 0) < _MIN_EXAMPLES]:
        return f"Next: examples of “{lacking[0]}”."
    if not _has_background(own_takes):
        return "Next: another gesture, or a minute of background."
    return "Next: train and try it. More examples, and each false firing that you keep, improve it."
