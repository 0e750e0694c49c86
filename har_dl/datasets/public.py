"""Finding, or else downloading, a published data set, and opening its files."""

from __future__ import annotations

import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, TypeVar

import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.locations import cache_root
from har_dl.datasets.base import Dataset, hash_files

MAX_MEMBER_BYTES = 256 * 2**20
MAX_INNER_ZIP_BYTES = 1024 * 2**20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_Parsed = TypeVar("_Parsed")


def _name_ending_in(names: Iterable[str], ending: str) -> str | None:
    return next((name for name in names if f"/{name}".endswith(f"/{ending}")), None)


class Members:
    """The files of a folder or zip, by their path with forward slashes."""

    def __init__(self, source: Path, readers: Mapping[str, Callable[[], bytes]]) -> None:
        self.source = source
        self._readers = {name: read for name, read in readers.items() if "__MACOSX/" not in name}
        self.names = sorted(self._readers)

    def parsed(self, ending: str, parse: Callable[[IO[bytes]], _Parsed]) -> _Parsed:
        """What `parse` makes of the file whose path ends so, at any depth."""
        name = ending if ending in self._readers else _name_ending_in(self.names, ending)
        if name is None:
            raise HarError(f"{self.source}: has no {ending}. Is it the right data set?")
        try:
            return parse(io.BytesIO(self._readers[name]()))
        except (ValueError, *_DAMAGE) as error:
            raise HarError(f"{self.source}: {name} is damaged ({error}). Get it again.") from error

    def table(self, ending: str, **options: Any) -> pd.DataFrame:
        """As `pandas.read_csv` reads that file with these options. No cell may be empty."""
        table: pd.DataFrame = self.parsed(ending, partial(pd.read_csv, **options))
        if table.isna().any(axis=None):
            raise HarError(f"{self.source}: {ending} has empty cells. Get it again.")
        return table


class PublicDataset(Dataset):
    """At `path`, else NAME.zip or NAME/ in $HAR_DL_DATA or the cache, else downloaded."""

    url: str
    sha256: str | None = None
    """Of the download, where it is known."""
    inner_zip: str | None = None
    """The name of a second zip that the download wraps around the files."""
    default_sensors: tuple[str, ...] = ("accel", "gyro")

    def __init__(self, path: str | Path | None = None) -> None:
        self._path = Path(path).expanduser() if path else None

    @cached_property
    def location(self) -> Path:
        if self._path is not None:
            if not self._path.exists():
                raise HarError(f"data.path={self._path}: no such file or folder.")
            return self._path
        downloads = cache_root() / "downloads"
        shared = os.environ.get("HAR_DL_DATA")
        for folder in [Path(shared).expanduser(), downloads] if shared else [downloads]:
            for candidate in (folder / f"{self.name}.zip", folder / self.name):
                if candidate.exists():
                    return candidate
        return self._download(downloads / f"{self.name}.zip")

    def content_key(self) -> str:
        if self.location.is_dir():
            return hash_files(self.location, filter(Path.is_file, self.location.rglob("*")))
        return hash_files(self.location, [self.location])

    @contextmanager
    def members(self) -> Iterator[Members]:
        root = self.location
        if root.is_dir():
            files = {p.relative_to(root).as_posix(): p for p in root.rglob("*") if p.is_file()}
            if not (inner := self._inner_among(files)):
                yield Members(root, {name: path.read_bytes for name, path in files.items()})
                return
            root = files[inner]
        with ExitStack() as stack:
            try:
                archive = stack.enter_context(zipfile.ZipFile(root))
                if inner := self._inner_among(archive.namelist()):
                    copy = stack.enter_context(tempfile.TemporaryFile())
                    archive = stack.enter_context(self._open_inner_zip(archive, inner, copy))
            except _DAMAGE as error:
                raise HarError(
                    f"{root}: the zip is damaged. Get it again from {self.url}"
                ) from error
            if any(member.file_size > MAX_MEMBER_BYTES for member in archive.infolist()):
                raise HarError(f"{root}: holds a file over 256 MiB, so it is not {self.name}.")
            yield Members(root, {name: partial(archive.read, name) for name in archive.namelist()})

    def _inner_among(self, names: Iterable[str]) -> str | None:
        return self.inner_zip and _name_ending_in(names, self.inner_zip)

    def _open_inner_zip(
        self, outer: zipfile.ZipFile, name: str, copy: IO[bytes]
    ) -> zipfile.ZipFile:
        """Through a copy, since each step back in a compressed file would unpack it anew."""
        if outer.getinfo(name).file_size > MAX_INNER_ZIP_BYTES:
            raise HarError(f"{self.location}: {name} is over 1 GiB, so it is not {self.name}.")
        with outer.open(name) as packed:
            shutil.copyfileobj(packed, copy)
        return zipfile.ZipFile(copy)

    def _download(self, target: Path) -> Path:
        import pooch

        pooch.get_logger().setLevel("ERROR")
        remedy = f"Fetch {self.url} yourself and save it as {target}, or pass data.path=FILE."
        try:
            pooch.retrieve(self.url, self.sha256, target.name, target.parent, progressbar=True)
        except OSError as error:
            raise HarError(
                f"{self.name} is not on this machine, and the download failed "
                f"({type(error).__name__}). {remedy}"
            ) from error
        except ValueError as error:
            raise HarError(f"The download of {self.name} has a wrong checksum. {remedy}") from error
        return target
