"""The JSON files of a run or sweep folder: their format number, and reading them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError
from har_dl.runs.layout import CONFIG_FILE

FORMAT = 1


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def damaged(path: Path, cause: str) -> HarError:
    return HarError(f"{path}: is damaged ({cause}). Train that run again.")


def check_keys(path: Path, record: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    for key, kind in keys.items():
        if key not in record or not isinstance(record[key], kind):
            raise damaged(path, f"'{key}' is missing or of the wrong type")


def read_record(path: Path, keys: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON file of a run or sweep, if this version can read it and it has these typed keys."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise damaged(path, "it is not JSON") from error
    except OSError as error:
        raise HarError(f"{path}: cannot be read: {error.strerror}.") from error
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise damaged(path, "it has no format number")
    if record["format"] > FORMAT:
        raise HarError(
            f"{path}: has format {record['format']}, and this version reads up to {FORMAT}. "
            "Upgrade har_dl."
        )
    check_keys(path, record, keys)
    return record


def stored_settings(folder: Path) -> dict[str, Any]:
    """A run's config.yaml, whose interpolations were resolved when it was written."""
    import yaml

    path = folder / CONFIG_FILE
    try:
        settings = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (ValueError, yaml.YAMLError) as error:
        raise damaged(path, "it is not YAML") from error
    except OSError as error:
        raise HarError(f"{path}: cannot be read: {error.strerror}.") from error
    check_keys(path, settings if isinstance(settings, dict) else {}, {"data": dict, "model": dict})
    return settings
