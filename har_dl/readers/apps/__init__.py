"""One module for each app. A module that is put here is found; nothing else needs to change.

It defines `capture(tables, options) -> list[RawDevice] | None`, with None for tables that are not
its app's. An app with a file format of its own defines `own_tables(path, head, options) ->
list[Table] | None`, where `head` is the file's first lines. Heavy libraries are imported inside the
functions. A wearable that writes plain tables needs only a line in `vendors.py`.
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

from har_dl.readers import vendors
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.tables.table import Table


@cache
def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [importlib.import_module(f"{__name__}.{name}") for name in names]


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    found = (m.own_tables(path, head, options) for m in _modules() if hasattr(m, "own_tables"))
    return next((tables for tables in found if tables is not None), None)


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice]:
    """What the first app that knows the tables finds in them, or else what their names say."""
    notes = []
    # Absurd numbers overflow on the way to being refused.
    with np.errstate(all="ignore"):
        found = None if _names_columns(tables, options) else _by_app(tables, options)
        if found is None:
            found = vendors.capture(tables, options)
        else:
            unused = [field for field in ("columns", "rate_hz") if getattr(options, field)]
            app = found[0].app
            notes = [
                f"The option {field} was not applied: {app} files state it." for field in unused
            ]
    notes += [note for table in tables for note in table.notes]
    return [dataclasses.replace(found[0], notes=(*notes, *found[0].notes)), *found[1:]]


def _by_app(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    plain = dataclasses.replace(options, columns=None, rate_hz=None)
    found = (module.capture(tables, plain) for module in _modules() if hasattr(module, "capture"))
    return next(filter(None, found), None)


def _names_columns(tables: Sequence[Table], options: ReadOptions) -> bool:
    """Whether `columns` names this very table's columns. Numbers could be meant for any table."""
    wanted = {column.casefold() for column in options.column_roles().values()}
    named = {column for column in wanted if not column.isdecimal()}
    return bool(named) and any(named <= set(map(str.casefold, table.header)) for table in tables)
