"""The ranges of models' settings. A value outside its range is refused by the setting's name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, get_type_hints

import numpy as np

from har_dl.core.errors import HarError


def require_count(*, least: int = 1, or_else: Sequence[object] = (), **settings: object) -> None:
    for key, value in settings.items():
        fits = isinstance(value, int | np.integer) and value >= least
        if isinstance(value, bool) or not (fits or value in or_else):
            raise _mistake(key, value, f"a whole number, {least} or more", or_else)


def require_positive(*, or_else: Sequence[object] = (), **settings: object) -> None:
    for key, value in settings.items():
        fits = isinstance(value, int | float | np.integer | np.floating) and 0 < value < math.inf
        if isinstance(value, bool) or not (fits or value in or_else):
            raise _mistake(key, value, "a number over 0", or_else)


def require_share(**settings: object) -> None:
    for key, value in settings.items():
        if not (isinstance(value, int | float) and 0 <= value < 1):
            raise _mistake(key, value, "at least 0 and less than 1", ())


Count = Annotated[int, require_count]
OptionalCount = Annotated[int | None, partial(require_count, or_else=[None])]
Positive = Annotated[float, require_positive]
OptionalPositive = Annotated[float | None, partial(require_positive, or_else=[None])]
NotNegative = Annotated[float, partial(require_positive, or_else=[0])]
Share = Annotated[float, require_share]


def check_fields(settings: object) -> None:
    """Apply to each field of a dataclass the check that its type is annotated with."""
    for name, hint in get_type_hints(type(settings), include_extras=True).items():
        for require in getattr(hint, "__metadata__", ()):
            require(**{name: getattr(settings, name)})


def _mistake(key: str, value: object, wanted: str, or_else: Sequence[object]) -> HarError:
    others = "".join(f", or {'null' if each is None else each}" for each in or_else)
    return HarError(f"model.{key}={value} must be {wanted}{others}.")
