"""Whether a run may go on in a folder."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError
from har_dl.corpus.cache import digest
from har_dl.runs.records import stored_settings
from har_dl.training.checks import leaves

# These change no result. The data count by their content, so that they may move.
_FREE_KEYS = ("jobs", "metric", "summary", "data.path", "data.source", "trainer.logger")


def run_key(settings: Mapping[str, Any], signature: str) -> str:
    """What trial.json keeps of a run's settings and of the data that it met."""
    data = {**settings["data"], "path": None, "source": None}
    return digest({**settings, "jobs": None, "data": data}, signature)


def check_same_run(folder: Path, key: str, settings: Mapping[str, Any], signature: str) -> None:
    """Refuse other settings or data than the run with this `key` had. A new setting must be off."""
    stored = stored_settings(folder)
    before, now = dict(leaves(stored)), dict(leaves(settings))
    changed = [
        name
        for name in before | now
        if (before[name] != now.get(name) if name in before else now[name])
        and not f"{name}.".startswith(tuple(f"{free}." for free in _FREE_KEYS))
    ]
    if changed or run_key(stored, signature) != key:
        what = f"other settings ({', '.join(changed)})" if changed else "other data"
        raise HarError(
            f"{folder}: was begun with {what}, so it cannot go on. "
            "Start a new run in another folder."
        )
