"""A command line's overrides as Hydra's grammar needs them, and as they were typed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override, Quote, QuotedString, ValueType
from hydra.errors import OverrideParseException

from har_dl.core.errors import HarError
from har_dl.runs.records import key_of

# Their values are users' text, in which a comma or a bracket means nothing to Hydra.
_TEXT_KEYS = (
    "data.path",
    "data.pattern",
    "data.read.columns",
    "model.init_from",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
# Any key below these may be given without Hydra's "+": a class says which there are, not a file.
_OPEN_KEYS = ("model.", "task.", "trainer.", "data.rename", "data.source.")
_NAME_LISTS = ("data.rename", "data.drop", "data.background", "data.sensors")


def text_override(key: str, text: str | Path) -> str:
    """An override that gives `key` exactly this text."""
    return f"{key}={_quote_text(str(text))}"


def _quote_text(text: str) -> str:
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def _quote_names(override: str) -> str:
    """A list of names, quoted if Hydra's grammar would refuse it, as it does `[Gehen,Hüpfen]`.

    That grammar has no quotes for a dictionary's keys, so `{old:new}` becomes `['old=new']`.
    """
    key, _, value = override.partition("=")
    try:
        parse_override(override)
    except OverrideParseException:
        if listed := re.fullmatch(r"\[(.*)\]|\{(.*)\}", value):
            entries = [each.split(":", 1) for each in listed[2].split(",")] if listed[2] else None
            entries = entries or [[each] for each in listed[1].split(",")]
            names = ("=".join(part.strip(" '\"") for part in entry) for entry in entries)
            return f"{key}=[{','.join(map(_quote_text, names))}]"
    return override


def prepare_overrides(overrides: Sequence[str]) -> list[str]:
    """The overrides with users' text quoted, so that a comma in a path never starts a sweep."""
    result = []
    for override in overrides:
        written_key, equals, value = override.partition("=")
        key = key_of(override)
        if not equals and not override.startswith("~"):
            raise HarError(f"'{override}' is not a setting. Write KEY=VALUE, as in model=lstm.")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        # A folder may be named by interpolation, as in runs/${now:%H-%M}.
        is_template = key.startswith("hydra.") and re.search(r"\$\{[\w.]+[:}]", value)
        if key in _TEXT_KEYS and value != "null" and not is_quoted and not is_template:
            override = text_override(written_key, value)
        elif key in _NAME_LISTS:
            override = _quote_names(override)
        if written_key.startswith(_OPEN_KEYS):
            override = f"++{override}"
        result.append(override)
    return result


def as_typed(overrides: Sequence[str]) -> list[str]:
    """The overrides without the quotes and signs that `prepare_overrides` would put back."""

    def plainest(override: str) -> str:
        key, _, value = override.removeprefix("++").partition("=")
        forms = (f"{key}={value[1:-1]}", f"{key}={value}")
        return next((form for form in forms if prepare_overrides([form]) == [override]), override)

    return [plainest(override) for override in overrides]


def parse_override(override: str) -> Override:
    return OverridesParser.create().parse_overrides([override])[0]


def alternatives(override: str) -> list[str]:
    """An override for each value that it sweeps over. An interval gives its start, a glob none."""
    sweep = parse_override(override)
    if not sweep.is_sweep_override():
        return [override]
    if isinstance(interval := sweep.value(), IntervalSweep):
        values = [str(interval.start)]
    else:
        is_glob = sweep.value_type is ValueType.GLOB_CHOICE_SWEEP
        values = [] if is_glob else list(sweep.sweep_string_iterator())
    return [f"{sweep.get_key_element()}={value}" for value in values]


def last_of_each(overrides: Sequence[str]) -> list[str]:
    """Of several overrides of one key, the last counts."""
    return list({key_of(override): override for override in overrides}.values())
