"""Data sets: one module each, named as the set is, all giving labelled recordings."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path

from har_dl.datasets.base import Dataset
from har_dl.errors import HarError


def dataset_named(name: str, path: str | Path | None = None) -> Dataset:
    """The data set that `data=NAME data.path=PATH` stands for."""
    known = {
        value.name: value
        for module in pkgutil.iter_modules(__path__)
        for value in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
        if isinstance(value, type) and getattr(value, "name", None) == module.name
    }
    if name not in known:
        raise HarError(f"Unknown data set '{name}'. Choose from: {', '.join(known)}.")
    dataset: Dataset = known[name](path)
    return dataset
