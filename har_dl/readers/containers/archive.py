"""Unpacking a zip or a gzip file into a scratch folder, within limits."""

from __future__ import annotations

import gzip
import lzma
import os
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from har_dl.readers import limits
from har_dl.readers.decoding import decode
from har_dl.readers.limits import GB, ContentError, naming, shortened
from har_dl.readers.options import how_to_set

_UTF8_FLAG = 0x800
_OWN_ENCODING = "cp437"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    OverflowError,
    ValueError,
)


@dataclass
class _UnpackedSoFar:
    """What a zip and the zips inside it have unpacked so far. They share the limits."""

    size_bytes: int = 0
    members: int = 0


# The scratch folders in use, each with its depth among nested zips.
_scratch: dict[Path, tuple[int, _UnpackedSoFar]] = {}


@contextmanager
def unpacked(
    zip_path: str | os.PathLike[str], encoding: str | None = None, notes: list[str] | None = None
) -> Iterator[Path]:
    """A scratch folder that holds the zip's files, and is removed afterwards.

    Names that are not Unicode are in `encoding`, or else in the format's own, as `notes` then say.
    """
    with tempfile.TemporaryDirectory(prefix="har_dl-") as name:
        folder = Path(name).resolve()
        try:
            with naming(zip_path):
                _unpack(Path(zip_path), folder, encoding, [] if notes is None else notes)
            yield folder
        finally:
            _scratch.pop(folder, None)


def _unpack(zip_path: Path, folder: Path, encoding: str | None, notes: list[str]) -> None:
    around = (_scratch[parent] for parent in zip_path.resolve().parents if parent in _scratch)
    depth, spent = next(around, (0, _UnpackedSoFar()))
    if depth >= limits.MAX_ZIP_DEPTH:
        raise ContentError(
            f"zips are nested more than {limits.MAX_ZIP_DEPTH} deep. Unpack it first."
        )
    _scratch[folder] = depth + 1, spent
    with open_zip(zip_path) as archive:
        members = files_in(archive, encoding)
        if not encoding and any(map(_is_guessed, members.values())):
            notes.append(
                f"The names in {zip_path.name} are not Unicode, and were read as {_OWN_ENCODING}. "
                f"If they look garbled, give theirs, as in {how_to_set('encoding', 'gbk')}."
            )
        size_bytes = sum(member.file_size for member in members.values())
        spent.size_bytes += size_bytes
        spent.members += len(members)
        _check_totals(spent)
        if size_bytes > shutil.disk_usage(folder).free:
            raise ContentError(f"there is no room to unpack it in {folder.parent}. Set TMPDIR.")
        for parts, member in members.items():
            target = folder.joinpath(*parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            # zipfile stops at the declared size, so the totals above hold. "x": where the disk
            # ignores case, one recording must not silently replace another.
            with archive.open(member) as source, target.open("xb") as file:
                shutil.copyfileobj(source, file)


@contextmanager
def gunzip_to_scratch(path: Path) -> Iterator[Path]:
    """A scratch copy of what a gzip file holds, under its name less .gz."""
    limit_bytes = limits.MAX_COMPRESSION * path.stat().st_size
    limit_bytes = min(max(limit_bytes, limits.MAX_COMPRESSION_FROM_BYTES), limits.MAX_TEXT_BYTES)
    with tempfile.TemporaryDirectory(prefix="har_dl-") as folder:
        target = Path(folder, re.sub(r"(?i)(?<=[^.])\.gz$", "", path.name))
        try:
            with gzip.open(path) as source, target.open("wb") as file:
                while block := source.read(1 << 20):
                    if file.tell() > limit_bytes:
                        raise ContentError(
                            f"would unpack to over {limits.MAX_COMPRESSION} times its size or "
                            f"{limits.MAX_TEXT_BYTES / GB:g} GB. Unpack it yourself."
                        )
                    file.write(block)
        except (gzip.BadGzipFile, *_DAMAGE) as error:
            raise ContentError(
                f"is not a sound gzip ({shortened(error)}). Copy it again."
            ) from None
        yield target


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """The zip, if its directory is within the limits."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            size_bytes = sum(member.file_size for member in members)
            _check_totals(_UnpackedSoFar(size_bytes, len(members)))
            plausible_bytes = limits.MAX_COMPRESSION * path.stat().st_size
            if size_bytes > max(plausible_bytes, limits.MAX_COMPRESSION_FROM_BYTES):
                raise ContentError(
                    f"would unpack to over {limits.MAX_COMPRESSION} times its size, which "
                    "recordings never do. If you trust it, unpack it yourself."
                )
            if any(member.flag_bits & 1 for member in members):
                raise ContentError("is protected by a password. Unpack it first.")
            yield archive
    except _DAMAGE as error:
        raise ContentError(f"is not a sound zip ({shortened(error)}). Copy it again.") from None


def files_in(
    archive: zipfile.ZipFile, encoding: str | None = None
) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    """The zip's plain files, by the parts of their paths. Links are left out."""
    files = {}
    for member in archive.infolist():
        name = _name_of(member, encoding).replace("\\", "/")
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if not parts or name.endswith("/") or stat.S_ISLNK(member.external_attr >> 16):
            continue
        has_drive = re.match("[A-Za-z]:/", name) or any(Path(part).drive for part in parts)
        if name.startswith("/") or ".." in parts or has_drive:
            raise ContentError(
                f"its member '{shortened(name)}' points outside the zip. Pack it again."
            )
        if len(parts) > limits.MAX_FOLDER_DEPTH:
            raise ContentError(f"its folders are nested more than {limits.MAX_FOLDER_DEPTH} deep.")
        if parts in files:
            raise ContentError(f"holds two files named '{shortened(name)}'. Pack it again.")
        files[parts] = member
    return files


def _name_of(member: zipfile.ZipInfo, encoding: str | None) -> str:
    # macOS and Info-ZIP write UTF-8 names without saying so.
    if member.flag_bits & _UTF8_FLAG or member.filename.isascii():
        return member.filename
    return decode(member.filename.encode(_OWN_ENCODING), encoding or _OWN_ENCODING)


def _is_guessed(member: zipfile.ZipInfo) -> bool:
    return _name_of(member, None) != _name_of(member, "ascii")


def _check_totals(spent: _UnpackedSoFar) -> None:
    if spent.members > limits.MAX_MEMBERS:
        raise ContentError(
            f"holds over {limits.MAX_MEMBERS:,} files, the limit. Unpack it yourself."
        )
    if spent.size_bytes > limits.MAX_UNPACKED_BYTES:
        raise ContentError(
            f"would unpack to over {limits.MAX_UNPACKED_BYTES / GB:g} GB, the limit. "
            "Unpack it yourself."
        )
