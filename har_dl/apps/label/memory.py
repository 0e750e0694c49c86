"""What the page keeps that is no label, in a hidden folder beside the manifest."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path

from har_dl.core.errors import HarError
from har_dl.core.files import write_json
from har_dl.core.typed_json import from_json_value

OWN_FOLDER = ".har-dl-label"
_STATE_FILE = "state.json"
_FORMAT = 1


class FolderNames(StrEnum):
    LABELS = "labels"
    PEOPLE = "people"
    OTHER = "other"


@dataclass(frozen=True)
class Video:
    """Second 0 of the recording is second `offset_s` of the video with this `name`."""

    name: str
    offset_s: float


@dataclass(frozen=True)
class StoredRow:
    """A row of the manifest that lies at `sheet` in the folder. `key` is `Row.key`."""

    key: str
    sheet: str
    cells: dict[str, str]


@dataclass(frozen=True)
class RowChanges:
    removed: list[StoredRow] = field(default_factory=list)
    added: list[StoredRow] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)


@dataclass
class Memory:
    """Without it, no label is lost.

    Attributes:
        classes: In the order of their keys.
        videos: By recording.
        seen_shares: By recording, so that the list of them needs to read none.
        folders_name: What the user has said that the folders' names are.
        kept: The disagreements with a run in which the user kept the label.
        made: The ids of the latest changes.
        written: The digest of the manifests as we left them.
        missing: Changes that another program has overwritten, until the user says what to do.
    """

    classes: list[str] = field(default_factory=list)
    videos: dict[str, Video] = field(default_factory=dict)
    seen_shares: dict[str, float] = field(default_factory=dict)
    folders_name: FolderNames | None = None
    kept: list[str] = field(default_factory=list)
    made: list[str] = field(default_factory=list)
    written: str = ""
    missing: list[RowChanges] = field(default_factory=list)

    @staticmethod
    def read(root: Path) -> Memory:
        path = root / OWN_FOLDER / _STATE_FILE
        if not path.exists():
            return Memory()
        try:
            stored = json.loads(path.read_bytes())
            if isinstance(stored, dict) and stored.get("format") != _FORMAT:
                raise HarError(
                    f"{path}: has a format that this version cannot read. Upgrade har_dl."
                )
            memory: Memory = from_json_value(stored, Memory, "state")
        except ValueError as error:
            raise HarError(f"{path}: is damaged ({error}). Delete it: it holds no label.") from None
        return memory

    def write(self, root: Path) -> None:
        write_json(root / OWN_FOLDER / _STATE_FILE, {"format": _FORMAT, **asdict(self)})
