"""Opening a file, folder or zip as tables."""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from har_dl.core.errors import ReadError
from har_dl.readers import apps, limits
from har_dl.readers.containers.archive import gunzip_to_scratch, unpacked
from har_dl.readers.containers.bundles import is_recording_bundle, is_stray, may_hold_data
from har_dl.readers.containers.companions import devices_among, sensor_files
from har_dl.readers.decoding import head_of, signature_of, text_opener
from har_dl.readers.limits import ContentError, check_size, shortened, within_part
from har_dl.readers.names import device_in, kind_of_file, stem_of, words_of
from har_dl.readers.options import ReadOptions, how_to_set
from har_dl.readers.tables.array_files import numpy_table, parquet_table
from har_dl.readers.tables.device_binaries import binary_table
from har_dl.readers.tables.gt3x import gt3x_table
from har_dl.readers.tables.json_text import is_json
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.text import text_table
from har_dl.readers.tables.workbook import is_workbook, workbook_tables

_GZIP = b"\x1f\x8b"
_TEXT_FILE = re.compile(r".*\.(csv|tsv|txt)(\.gz)?", re.IGNORECASE)
Tables = dict[str, list[Table]]
"""By the device that their file or sheet is named after; "" unless there are several."""


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Tables]:
    """The tables of one recording. They can be loaded until the context ends."""
    with ExitStack() as scratch:
        found = _Opener(options, scratch).tables(path)
        yield {
            part: [dataclasses.replace(table, day_first=options.day_first) for table in tables]
            for part, tables in found.items()
        }


@dataclasses.dataclass
class _Opener:
    options: ReadOptions
    scratch: ExitStack
    depth: int = 0

    def tables(self, path: Path) -> Tables:
        if path.is_dir():
            return self._folder(path)
        size_bytes = path.stat().st_size
        if not path.is_file():
            raise ContentError("is a pipe or a device. Save the recording to a file first.")
        if not size_bytes:
            raise ContentError("is empty. Export the recording again.")
        check_size(size_bytes, limits.MAX_TEXT_BYTES)
        own = self._without_gzip(path)
        signature = signature_of(own)
        if is_workbook(own, signature):
            return self._sheets(workbook_tables(own))
        if table := _binary(own, signature):
            return {"": [table]}
        if signature.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            try:
                folder = self.scratch.enter_context(unpacked(own, self.options.encoding))
            except ReadError as error:
                raise ContentError(str(error).removeprefix(f"{own}: ")) from None
            return self._folder(folder)
        if (tables := apps.own_tables(own, head := head_of(own), self.options)) is not None:
            return {"": tables}
        if is_json(head):
            raise ContentError(
                "is JSON, but not the motion sensors of Sensor Logger, Edge Impulse or Movesense. "
                "Export a CSV."
            )
        if "@relation" in head[:4096].lower():
            raise ContentError(
                "is an ARFF table of features, not a recording: it holds no samples over time. "
                "Give the raw recording that it was made from."
            )
        table = self._text(own)
        first, *companions = sensor_files(path)
        return {"": [table, *self._companions(companions if first == path else [], table.notes)]}

    def _without_gzip(self, path: Path) -> Path:
        is_packed = signature_of(path).startswith(_GZIP)
        return self.scratch.enter_context(gunzip_to_scratch(path)) if is_packed else path

    def _text(self, path: Path) -> Table:
        check_size(path.stat().st_size, limits.MAX_TEXT_BYTES)
        notes: list[str] = []
        opener = text_opener(self._without_gzip(path), self.options.encoding, notes)
        # Streams of unequal width may follow one another, and then only `columns` tells the widest.
        roles = self.options.column_roles()
        width = (
            max(int(n) if n.isdecimal() else 0 for n in roles.values()) if "sensor" in roles else 0
        )
        return text_table(
            stem_of(path.name), opener, said=notes, min_width=min(width, limits.MAX_COLUMNS)
        )

    def _companions(self, paths: list[Path], notes: list[str]) -> Iterator[Table]:
        for path in paths:
            try:
                yield dataclasses.replace(self._text(path), optional=True)
            except ContentError:
                notes.append(f"'{shortened(path.name)}' cannot be read and was left out.")

    def _sheets(self, sheets: list[Table]) -> Tables:
        """A sheet for each device, or one for each of its sensors, or just one device's sheets."""
        by_device = defaultdict(list)
        for sheet in sheets:
            device, words = device_in(sheet.name, self.options.device_names())
            by_device[device].append(dataclasses.replace(sheet, name=" ".join(words)))
        others = [kind_of_file(sheet.name) for sheet in by_device.pop("", [])]
        is_plain = len(by_device) < 2 or any(others) or not self.options.joins_devices
        return {"": sheets} if is_plain else by_device

    def _folder(self, folder: Path) -> Tables:
        if self.depth >= limits.MAX_FOLDER_DEPTH:
            raise ContentError(f"its folders are nested more than {limits.MAX_FOLDER_DEPTH} deep.")
        if is_recording_bundle(folder):
            return {"": self._bundle(folder)}
        children = sorted(child for child in folder.iterdir() if not is_stray(child))
        if not children:
            raise ContentError("holds no recording.")
        inner = dataclasses.replace(self, depth=self.depth + 1)
        if len(children) == 1:
            return inner.tables(children[0])
        devices = devices_among(children, self.options)
        if not devices:
            raise _not_one_recording(children)
        found = {}
        for device, child in devices.items():
            with within_part(child.name):
                for own, tables in inner.tables(child).items():
                    found["_".join(filter(None, (device, own)))] = tables
            if len(found) > limits.MAX_DEVICES:
                raise ContentError(f"holds over {limits.MAX_DEVICES} devices, the limit.")
        return found

    def _bundle(self, folder: Path) -> list[Table]:
        tables = []
        for path in sorted([*folder.iterdir(), *folder.glob("[Mm]eta/*")]):
            is_table = _TEXT_FILE.fullmatch(path.name) and may_hold_data(path)
            if not (is_table and path.is_file() and path.stat().st_size):
                continue
            name = stem_of(path.relative_to(folder).as_posix())
            try:
                tables.append(dataclasses.replace(self._text(path), name=name))
            except ContentError as error:
                # Apps add files of many shapes. Only those of the main sensors need be sound.
                is_extra = kind_of_file(name) in (None, "other", "extra", "mag", "channel")
                if not is_extra or name.lower() == "raw data":
                    raise ContentError(f"{path.name} {error}") from None
        return tables


def _binary(path: Path, signature: bytes) -> Table | None:
    if signature.startswith(b"\x93NUMPY"):
        return numpy_table(path)
    if signature.startswith(b"PAR1"):
        return parquet_table(path)
    if signature.startswith(b"SQLite format") and path.suffix.lower() == ".agd":
        raise ContentError("holds ActiGraph's counts for each epoch. Give the .gt3x file instead.")
    return (
        gt3x_table(path) if signature.startswith(b"PK\x03\x04") else binary_table(path, signature)
    )


def _not_one_recording(children: list[Path]) -> ContentError:
    names = ", ".join(shortened(child.name, 30) for child in children[:3])
    words = [words_of(stem_of(child.name)) for child in children[:6]]
    own = [next((w for w in each if sum(w in other for other in words) == 1), "") for each in words]
    example = ",".join(own) if all(own) and len(children) <= 6 else "left,right"
    return ContentError(
        f"is not one recording: it holds {len(children)} files or folders ({names}). Give one of "
        "them, or train on all with data=folder.\nIf they are devices that were worn at once, "
        f"name them as in {how_to_set('devices', example)}."
    )
