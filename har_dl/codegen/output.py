"""Writing the C files without touching any file that is the user's."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

from har_dl.core.errors import HarError
from har_dl.core.files import write_bytes

# A manifest is JSON, which has no comments. The stamp opens its object, as the first key.
_COMMENTS = {
    ".properties": "# {}",
    ".html": "<!-- {} -->",
    ".svg": "<!-- {} -->",
    ".webmanifest": '{{"comment": "{}",',
}


def _stamp(name: str, body: bytes) -> bytes:
    digest = hashlib.sha256(body).hexdigest()[:16]
    text = f"Written by har-dl export ({digest}). Once edited, it is never replaced."
    return _COMMENTS.get(Path(name).suffix, "/* {} */").format(text).encode()


def _is_unedited(name: str, content: bytes) -> bool:
    """Whether it is exactly as an earlier export wrote it, but for line endings."""
    if name.endswith(".zip"):
        body, mark, rest = content.rpartition(b"/* Written")
        return mark + rest == _stamp(name, body[:-2])
    first, _, body = content.replace(b"\r\n", b"\n").partition(b"\n")
    return first == _stamp(name, body)


def _is_replaceable(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return not (path.is_symlink() or path.exists())
    return _is_unedited(path.name, path.read_bytes())


def _zipped(name: str, contents: Mapping[str, bytes]) -> bytes:
    """A zip with one folder. Its stamp is its comment, which follows two bytes of length."""
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in contents.items():
            archive.writestr(f"{Path(name).stem}/{member}", content)
    with zipfile.ZipFile(stored, "a") as archive:
        archive.comment = _stamp(name, stored.getvalue()[:-2])
    return stored.getvalue()


def write_sources(folder: Path, files: Mapping[str, str], archive: str | None = None) -> None:
    """Write each of `files` by its path in `folder`, and all of them as the zip `archive` too."""
    if folder.exists() and not folder.is_dir():
        raise HarError(f"--out {folder} is a file. Give a folder for the files.")
    contents = {n: _stamp(n, text.encode()) + b"\n" + text.encode() for n, text in files.items()}
    if archive:
        contents[archive] = _zipped(archive, contents)
    for name in contents:
        if not _is_replaceable(folder / name):
            raise HarError(
                f"{folder / name}: is your own file, or has been edited, so nothing was written. "
                "Move it, or choose another --out."
            )
    for name, content in contents.items():
        write_bytes(folder / name, content)
