"""The JSON files of a run's or a sweep's folder, as typed records."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

from har_dl.core.errors import HarError
from har_dl.core.files import write_json, write_text
from har_dl.core.typed_json import from_json_value
from har_dl.runs import layout
from har_dl.runs.migrations import CONFIG_FORMAT, CONFIG_FORMAT_KEY, migrate_settings


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value of nested dictionaries, by its dotted key. A list is one value."""
    if not isinstance(node, Mapping) or not node:
        yield key, node
        return
    for name, value in node.items():
        yield from leaves(value, f"{key}.{name}" if key else str(name))


def damaged(path: Path, cause: str) -> HarError:
    return HarError(f"{path}: is damaged ({cause}). Train that run again.")


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise HarError(f"{path}: cannot be read: {error.strerror}.") from error


@dataclass(frozen=True, kw_only=True)
class Record:
    """The file `FILE` in a folder. A field with a default may be absent from it."""

    FILE: ClassVar[str]
    FORMAT: ClassVar[int] = 1

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / cls.FILE
        try:
            stored = json.loads(_text_of(path))
        except (ValueError, RecursionError) as error:
            raise damaged(path, "it is not JSON") from error
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise damaged(path, "it has no format number")
        if stored["format"] > cls.FORMAT:
            raise HarError(
                f"{path}: has format {stored['format']}, and this version reads up to "
                f"{cls.FORMAT}. Upgrade har_dl."
            )
        try:
            return from_json_value(cls._fields_from(stored), cls, "")
        except ValueError as error:
            raise damaged(path, str(error).removeprefix(".")) from error

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """None if the folder has no such file."""
        return cls.read(folder) if (folder / cls.FILE).is_file() else None

    def write(self, folder: Path) -> None:
        write_json(folder / self.FILE, {"format": self.FORMAT, **self._stored()})

    @classmethod
    def _fields_from(cls, stored: dict[str, Any]) -> dict[str, Any]:
        return stored

    def _stored(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class StartRecord(Record):
    """What a run or a sweep was started with. It is written before any work is done."""

    overrides: list[str]
    slurm_job: str | None = None
    config_dirs: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TrialRecord(StartRecord):
    """`key` is a digest of the run's settings and data, known once the data is loaded."""

    FILE = layout.TRIAL_FILE

    key: str | None = None


@dataclass(frozen=True)
class Base:
    """The settings that these overrides gave when a sweep began, with their interpolations."""

    overrides: list[str]
    settings: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class SweepRecord(StartRecord):
    """`summary` and `metric` are those by which the sweep was last summed up.

    There is one of `bases` for each model, data set or other file that its trials choose.
    """

    FILE = layout.SWEEP_FILE

    command: str
    summary: str = "rank"
    metric: str | None = "accuracy"
    bases: list[Base] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class SearchRecord(Record):
    """`ranges` has each searched setting's values in words, and `importances` its share, once
    that can be told. `settings` are all that must stay the same for the search to go on.
    """

    FILE = layout.SEARCH_FILE

    sampler: str
    ranges: dict[str, str]
    settings: dict[str, str]
    importances: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class PrunedRecord(Record):
    """A search stopped the trial after `epoch`, with this validation score."""

    FILE = layout.PRUNED_FILE

    epoch: int
    score: float


def write_config(folder: Path, settings: dict[str, Any]) -> None:
    import yaml

    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
    write_text(folder / layout.CONFIG_FILE, text)


def stored_settings(folder: Path) -> dict[str, Any]:
    """A run's settings in today's terms. Their interpolations were resolved when it began."""
    return migrate_settings(read_config(folder))


def read_config(folder: Path) -> dict[str, Any]:
    """A run's config.yaml as it was written."""
    import yaml

    path = folder / layout.CONFIG_FILE
    try:
        settings = yaml.safe_load(_text_of(path))
    except (ValueError, yaml.YAMLError) as error:
        raise damaged(path, "it is not YAML") from error
    for key in ("data", "model"):
        if not isinstance(settings, dict) or not isinstance(settings.get(key), dict):
            raise damaged(path, f"'{key}' is missing or of the wrong type")
    if settings.get(CONFIG_FORMAT_KEY, 1) not in range(1, CONFIG_FORMAT + 1):
        raise HarError(f"{path}: has a format that this version cannot read. Upgrade har_dl.")
    return settings
