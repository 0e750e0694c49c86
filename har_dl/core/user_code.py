"""Finding users' own classes and objects by dotted path, and reporting their failures."""

from __future__ import annotations

import hashlib
import os
import pkgutil
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError

NODE_KEYS = ("_target_", "_args_", "_partial_", "_recursive_", "_convert_")
_STARTED_NS = time.time_ns()


def import_named(dotted_path: str) -> Any:
    """What a path such as "mine.nets.Net" names. The working folder is searched last."""
    folder = str(Path.cwd())
    if not dotted_path.startswith("har_dl.") and folder not in sys.path:
        # Unlike `python -m`, the `har-dl` command starts without it.
        sys.path.append(folder)
    try:
        return pkgutil.resolve_name(dotted_path)
    except Exception as error:  # a user's module can fail in any way
        raise HarError(
            f"Cannot import {dotted_path}: {failure_text(error)}. Write it as MODULE.NAME, and run "
            "the command in the folder that holds the module."
        ) from error


def instantiate_nodes(value: Any, key: str) -> Any:
    """`value` with each `{_target_: MODULE.NAME, ...}` in it called, as in Hydra's configurations.

    A node may have `_args_`, `_partial_` and `_recursive_`. `key` is its place, for messages.
    """
    if isinstance(value, list):
        return [instantiate_nodes(each, key) for each in value]
    if not isinstance(value, dict):
        return value
    given = {name: each for name, each in value.items() if name not in NODE_KEYS}
    if value.get("_recursive_", True):
        given = {name: instantiate_nodes(each, f"{key}.{name}") for name, each in given.items()}
    if "_target_" not in value:
        return given
    call = partial(target_of(value), *instantiate_nodes(value.get("_args_", []), key), **given)
    return call if value.get("_partial_") else call_for_setting(call, key)


def target_of(node: Mapping[str, Any]) -> Any:
    target = node["_target_"]
    if not callable(found := import_named(target) if isinstance(target, str) else target):
        raise HarError(f"{target} is not a class or a function.")
    return found


def call_for_setting(call: Callable[[], Any], key: str) -> Any:
    """What `call` returns. A failure is put down to the setting `key`."""
    try:
        return call()
    except HarError:
        raise
    except Exception as error:  # a user's class can fail in any way
        raise HarError(f"{key}: {failure_text(error)}.") from error


def full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def source_digest(defined: Any) -> str:
    """A digest of the file that defines a class or function; in a notebook, of this process."""
    defined = getattr(defined, "func", defined)
    file = getattr(sys.modules.get(getattr(defined, "__module__", "")), "__file__", None)
    if file is None or not Path(file).is_file():
        return f"{os.getpid()}-{_STARTED_NS}-{id(defined)}"
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]


def failure_text(error: BaseException) -> str:
    """The error in one line, with its place if that is in a file of the working folder."""
    first_line = next(iter(str(error).strip().splitlines()), "")[:300].rstrip(".")
    frames = [
        f" ({Path(frame.filename).relative_to(Path.cwd())}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if _is_users(Path(frame.filename))
    ]
    return f"{type(error).__name__}: {first_line}{frames[-1] if frames else ''}"


def _is_users(file: Path) -> bool:
    is_library = file.is_relative_to(sys.prefix) or file.is_relative_to(Path(__file__).parents[1])
    return file.is_relative_to(Path.cwd()) and not is_library
