"""A constructor's parameters as settings: their names, types and defaults are stated only there."""

from __future__ import annotations

import dataclasses
import difflib
import inspect
import json
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, get_type_hints

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from har_dl.core.errors import HarError

REQUIRED = inspect.Parameter.empty
_IN_WORDS = {
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "dict_type": "names with values, as in {name: 1}",
    "callable_type": "a class, written as {_target_: MODULE.CLASS, ...}",
}


class Parameter(NamedTuple):
    annotation: Any = Any
    default: Any = None


def parameters_of(taker: Any) -> dict[str, Parameter]:
    """The named parameters of a class or function. A dataclass object's values are defaults."""
    hints: dict[str, Any] = {}
    is_dataclass = dataclasses.is_dataclass(taker)
    kind: Any = type(taker) if is_dataclass and not isinstance(taker, type) else taker
    with suppress(Exception):  # a user's annotation may name anything
        has_own_hints = is_dataclass or not isinstance(kind, type)
        hints = get_type_hints(kind if has_own_hints else kind.__init__)
    defaults = {
        name: each.default
        for name, each in inspect.signature(kind).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    for each in dataclasses.fields(kind) if is_dataclass else ():
        if each.name in defaults and kind is not taker:
            defaults[each.name] = getattr(taker, each.name)
        elif each.name in defaults and callable(each.default_factory):
            defaults[each.name] = each.default_factory()
    return {name: Parameter(hints.get(name, Any), value) for name, value in defaults.items()}


def takes_any_name(taker: Callable[..., Any]) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(taker).parameters.values())


def defaults_of(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """The defaults that a configuration can hold. Any other is left to the constructor."""
    defaults = {}
    for name, parameter in parameters.items():
        with suppress(TypeError, ValueError):
            plain = json.loads(json.dumps(parameter.default))
            if repr(plain) in _default_reprs(parameter):
                defaults[name] = plain
    return defaults


def _default_reprs(parameter: Parameter) -> tuple[str, str]:
    """The default as Python writes it, and the same with a list in place of a tuple."""
    value = parameter.default
    return repr(value), repr(list(value) if type(value) is tuple else value)


def with_defaults(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, and at every depth the defaults that it lacks."""
    merged = {**defaults, **given}
    for key in defaults.keys() & given.keys():
        if isinstance(defaults[key], Mapping) and isinstance(given[key], Mapping):
            merged[key] = with_defaults(defaults[key], given[key])
    return merged


def unknown_setting(key: str, known: Iterable[str], owners: Iterable[str] = ()) -> HarError:
    """`known` are the names beside `key`, and `owners` the choices of its group that have it."""
    name, hint = key.rpartition(".")[2], ""
    if choices := " or ".join(owners):
        hint = f" It belongs to {key.partition('.')[0]}={choices}."
    elif close := difflib.get_close_matches(name, list(map(str, known)), 1):
        hint = f" Did you mean {key.removesuffix(name)}{close[0]}?"
    return HarError(f"Unknown setting '{key}'.{hint} --cfg job lists all settings.")


def checked_settings(
    given: Mapping[str, Any],
    parameters: Mapping[str, Parameter],
    prefix: str,
    spare: Container[str] = (),
    owners_of: Callable[[str], Iterable[str]] = lambda name: (),
) -> dict[str, Any]:
    """The given settings that are parameters, if they are all of the right type.

    Any other is refused, unless its key, which begins with `prefix`, is in `spare`.
    """
    for name, value in given.items():
        if name in parameters:
            _check_type(f"{prefix}{name}", value, parameters[name])
        elif f"{prefix}{name}" not in spare:
            raise unknown_setting(f"{prefix}{name}", parameters, owners_of(name))
    for name, parameter in parameters.items():
        if parameter.default is REQUIRED and name not in given:
            raise HarError(f"{prefix}{name} has no default. Give it, as {prefix}{name}=...")
    return {name: value for name, value in given.items() if name in parameters}


def _check_type(key: str, value: Any, parameter: Parameter) -> None:
    """By the rules for JSON, in which a list stands for a tuple and text for a path."""
    try:
        text = json.dumps([value])
    except (TypeError, ValueError):  # an object, from Python
        return
    # A node or an interpolation has its type only once it is built or resolved.
    if repr(value) in _default_reprs(parameter) or '"_target_"' in text or "${" in text:
        return
    config = ConfigDict(arbitrary_types_allowed=True)
    try:
        adapter: Any = TypeAdapter(list[parameter.annotation], config=config)  # type: ignore[name-defined]
        adapter.validate_json(text, strict=True)
    except ValidationError as error:
        wanted = dict.fromkeys(filter(None, map(_in_words, error.errors())))
        if wanted:
            shown = value if isinstance(value, str) else text[1:-1]
            raise HarError(f"{key}={shown} must be {' or '.join(wanted)}.") from None
    except PydanticUserError:  # an annotation that it cannot check
        return


def _in_words(error: Mapping[str, Any]) -> str | None:
    """What one branch of an annotation wanted. None if that is no value of a configuration."""
    words = _IN_WORDS.get(error["type"], error.get("ctx", {}).get("expected"))
    is_item = any(isinstance(place, int) for place in error["loc"][1:])
    return words and (f"a list in which each is {words}" if is_item else words)
