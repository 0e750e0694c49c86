"""Parsed JSON as frozen dataclasses. Using a model must start at once, so this is not pydantic."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

_hints = cache(get_type_hints)


def from_json_value(value: Any, kind: Any, where: str) -> Any:
    """`value` as the annotated type `kind`. Extra keys are passed over.

    Raises ValueError, which names the field below `where` that is missing or not valid.
    """
    if get_origin(kind) is UnionType:
        return None if value is None else from_json_value(value, get_args(kind)[0], where)
    if get_origin(kind) in (tuple, list) and isinstance(value, list):
        return get_origin(kind)(from_json_value(item, get_args(kind)[0], where) for item in value)
    if get_origin(kind) is dict and isinstance(value, dict):
        return {k: from_json_value(v, get_args(kind)[1], f"{where}.{k}") for k, v in value.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        # Only a field that is required has the same marker for both.
        names = [f.name for f in fields(kind) if f.name in value or f.default is f.default_factory]
        hints = _hints(kind)
        return kind(
            **{n: from_json_value(value.get(n, ...), hints[n], f"{where}.{n}") for n in names}
        )
    if isinstance(kind, type) and issubclass(kind, Enum) and value in list(kind):
        return kind(value)
    if kind is float and type(value) in (int, float) and abs(value) < 1e30:
        return float(value)
    if kind is Any or (kind in (str, int, bool) and type(value) is kind):
        return value
    raise ValueError(f"{where} is {'missing' if value is ... else 'not valid'}")
