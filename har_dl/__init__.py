"""From raw phone motion recordings to an activity recogniser that can be trusted.

The names in `__all__` are the public API. They load on first use, so that importing the
package costs nothing and `read` and `load` never pull in torch.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "read": "har_dl.readers",
    "ReadOptions": "har_dl.readers",
    "Recording": "har_dl.recording",
    "Series": "har_dl.recording",
    "HarError": "har_dl.errors",
    "ReadError": "har_dl.errors",
    "load": "har_dl.runtime.recognizer",
    "Recognizer": "har_dl.runtime.recognizer",
    "Timeline": "har_dl.runtime.timeline",
    "ActivityDataModule": "har_dl.data.datamodule",
    "Split": "har_dl.data.splits",
    "ActivityModule": "har_dl.models.fitting.module",
    "LSTMNetwork": "har_dl.models.networks.lstm",
    "CNNNetwork": "har_dl.models.networks.cnn",
    "MLPNetwork": "har_dl.models.networks.mlp",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'har_dl' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
