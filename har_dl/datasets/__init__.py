"""Data sets: one module each, named as the set is, all giving labelled recordings."""

from __future__ import annotations

import importlib
import inspect
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_choices
from har_dl.datasets.base import Dataset


def dataset_named(name: str, path: str | Path | None = None, **options: Any) -> Dataset:
    """The data set that `data=NAME data.path=PATH` stands for. `options` are its own settings."""
    if name not in (known := conf_choices("data")):
        raise HarError(f"Unknown data set '{name}'. Choose from: {', '.join(known)}.")
    module = vars(importlib.import_module(f"{__name__}.{name}"))
    kind = next(value for value in module.values() if getattr(value, "name", None) == name)
    if unknown := options.keys() - inspect.signature(kind).parameters.keys():
        raise HarError(f"data={name} has no setting '{min(unknown)}'.")
    dataset: Dataset = kind(path, **options)
    return dataset
