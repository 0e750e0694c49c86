"""Writing the C files without touching any file that is the user's."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

from har_dl.errors import HarError
from har_dl.files import write_bytes


def _stamp(body: bytes) -> bytes:
    digest = hashlib.sha256(body).hexdigest()[:16]
    return f"/* Written by har-dl export ({digest}). Once edited, it is never replaced. */".encode()


def _is_replaceable(path: Path) -> bool:
    """Whether it is absent, or exactly as an earlier export wrote it, but for line endings."""
    if path.is_symlink() or not path.is_file():
        return not (path.is_symlink() or path.exists())
    first, _, body = path.read_bytes().replace(b"\r\n", b"\n").partition(b"\n")
    return first == _stamp(body)


def write_sources(folder: Path, files: Mapping[str, str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise HarError(f"--out {folder} is a file. Give a folder for the C files.")
    for name in files:
        if not _is_replaceable(folder / name):
            raise HarError(
                f"{folder / name}: is your own file, or has been edited, so nothing was written. "
                "Move it, or choose another --out."
            )
    for name, text in files.items():
        write_bytes(folder / name, _stamp(text.encode()) + b"\n" + text.encode())
