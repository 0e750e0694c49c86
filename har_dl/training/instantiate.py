"""Making the objects that `_target_` nodes describe, with Hydra."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text, import_named
from har_dl.training.checks import leaves


def target_of(node: Any, key: str) -> Any:
    """The class or function that the node at `key` names."""
    if not isinstance(node, Mapping) or "_target_" not in node:
        raise HarError(f"{key}={node} names no class. Write it as {{_target_: MODULE.CLASS, ...}}.")
    target = node["_target_"]
    return import_named(target) if isinstance(target, str) else target


def made(node: Mapping[str, Any], key: str) -> Any:
    """What a node of resolved settings describes. `key` is its place, for messages."""
    for name, value in leaves(node):
        if name.endswith("_target_") and isinstance(value, str):
            import_named(value)  # which finds the working folder, and says what went wrong
    try:
        # Hydra resolves the node, and then each value again.
        return instantiate(_escaped(_escaped(node)), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        if isinstance(cause, HarError):
            raise cause from None
        raise HarError(f"{key}: {failure_text(cause)}.") from cause


def _escaped(node: Any) -> Any:
    """Text, such as a path, in which `${` is not to start an interpolation."""
    if isinstance(node, Mapping):
        return {key: _escaped(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_escaped(value) for value in node]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", node) if isinstance(node, str) else node
