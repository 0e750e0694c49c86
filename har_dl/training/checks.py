"""Refusing settings that nothing would read, or that are of the wrong type, before any work."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from omegaconf import DictConfig, OmegaConf

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_folder
from har_dl.evaluation.metrics import check_metric
from har_dl.training import search_path

_REFERENCE = re.compile(r"\$\{(?:oc\.select:)?\s*(\.*)([\w.]+)")
_GROUPS = ("data", "model", "split", "trainer")
_NUMBERS = {"int", "float", "None"}


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value of nested dictionaries, by its dotted key. A list is one value."""
    if not isinstance(node, Mapping) or not node:
        yield key, node
        return
    for name, value in node.items():
        yield from leaves(value, f"{key}.{name}" if key else str(name))


def referenced_keys(config: DictConfig) -> set[str]:
    """The keys that interpolations read, such as `data.flip`, and the nodes that hold them."""
    found = set()
    for key, value in leaves(OmegaConf.to_container(config)):
        for dots, name in _REFERENCE.findall(str(value)):
            parts = [*(key.split(".")[: -len(dots)] if dots else ()), *name.split(".")]
            found |= {".".join(parts[: count + 1]) for count in range(len(parts))}
    return found


@cache
def file_settings(*names: str) -> dict[str, Any]:
    """The settings of these files of conf/."""
    merged = OmegaConf.merge(*(OmegaConf.load(conf_folder() / f"{name}.yaml") for name in names))
    settings: Any = OmegaConf.to_container(merged)
    return {key: value for key, value in settings.items() if key != "defaults"}


def known_settings(
    settings: Mapping[str, Any],
    types: Mapping[str, str],
    prefix: str,
    referenced: Collection[str] = (),
) -> dict[str, Any]:
    """Those that `types` names. Any other is refused, unless an interpolation reads it."""
    # The first release stored such keys without a word, and its runs must still go on.
    is_strict = search_path.current().defaults > 1
    for key, value in settings.items():
        if key in types:
            _check_type(f"{prefix}{key}", value, types[key])
        elif is_strict and f"{prefix}{key}" not in referenced:
            close = difflib.get_close_matches(str(key), types, 1)
            hint = f" Did you mean {prefix}{close[0]}?" if close else ""
            raise HarError(f"Unknown setting '{prefix}{key}'.{hint} --cfg job lists all settings.")
    return {key: value for key, value in settings.items() if key in types}


def _check_type(key: str, value: object, annotation: str) -> None:
    allowed = set(annotation.split(" | "))
    if value is None and "None" in allowed:
        return
    if allowed == {"bool"} and not isinstance(value, bool):
        raise HarError(f"{key}={value} must be true or false.")
    if allowed <= _NUMBERS and allowed != {"None"} and not isinstance(value, int | float):
        raise HarError(f"{key}={value} must be a number.")


def parameter_types(takers: Iterable[Callable[..., Any]]) -> dict[str, str]:
    """The named parameters of these functions, each with its annotation as text."""
    return {
        name: getattr(each.annotation, "__name__", str(each.annotation))
        for taker in takers
        for name, each in inspect.signature(taker).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def default_types(defaults: Mapping[str, Any]) -> dict[str, str]:
    return {key: type(value).__name__ for key, value in defaults.items()}


def check_top_level(settings: Mapping[str, Any], referenced: Collection[str]) -> list[str]:
    """A note for each added key that nothing reads. A user may keep one there as a tag."""
    types = default_types(file_settings("train")) | dict.fromkeys(_GROUPS, "")
    known_settings({key: settings[key] for key in types if key in settings}, types, "")
    seed, jobs, metric = settings["seed"], settings["jobs"], settings["metric"]
    if not isinstance(seed, int) or not 0 <= seed < 2**31:
        raise HarError(f"seed={seed} must be a whole number, 0 or more.")
    if jobs is not None and not (isinstance(jobs, int) and jobs > 0):
        raise HarError(f"jobs={jobs} must be a whole number, 1 or more.")
    check_metric(metric)
    return [
        f"'{key}' is not a setting, and nothing refers to it: it has no effect."
        + (" To go on with a run, use resume=FOLDER." if key == "ckpt_path" else "")
        for key in settings
        if key not in types and key not in referenced
    ]
