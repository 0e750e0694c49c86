"""One module for each app. A module that is put here is found; nothing else needs to change.

It defines `capture(tables, options) -> RawDevice | None`, with None for tables that are not its
app's. An app with a file format of its own also defines `own_tables(path, head) -> list[Table] |
None`, where `head` is the file's first lines. Heavy libraries are imported inside the functions.
"""

from __future__ import annotations

import dataclasses
import importlib
import pkgutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from har_dl.readers import any_table
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.tables.table import Table


@cache
def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [importlib.import_module(f"{__name__}.{name}") for name in names]


def own_tables(path: Path, head: str) -> list[Table] | None:
    for module in _modules():
        if hasattr(module, "own_tables") and (tables := module.own_tables(path, head)) is not None:
            return tables
    return None


def capture(tables: Sequence[Table], options: ReadOptions) -> RawDevice:
    """What the first app that knows the tables finds in them, or else the generic reader."""
    notes = []
    # Absurd numbers overflow on the way to being refused.
    with np.errstate(all="ignore"):
        found = None if _names_columns(tables, options) else _by_app(tables, options)
        if found is None:
            found = any_table.capture(tables, options)
        else:
            unused = [field for field in ("columns", "rate_hz") if getattr(options, field)]
            notes = [f"The option {f} was not applied: {found.app} files state it." for f in unused]
    notes += [note for table in tables for note in table.notes]
    return dataclasses.replace(found, notes=(*notes, *found.notes))


def _by_app(tables: Sequence[Table], options: ReadOptions) -> RawDevice | None:
    plain = dataclasses.replace(options, columns=None, rate_hz=None)
    return next(filter(None, (module.capture(tables, plain) for module in _modules())), None)


def _names_columns(tables: Sequence[Table], options: ReadOptions) -> bool:
    """Whether `columns` names this very table's columns. Numbers could be meant for any table."""
    wanted = {column.casefold() for column in options.column_roles().values()}
    named = {column for column in wanted if not column.isdecimal()}
    return bool(named) and any(named <= set(map(str.casefold, table.header)) for table in tables)
