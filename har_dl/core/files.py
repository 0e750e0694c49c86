"""Writing files so that they are whole or absent, that none is lost, and that text stays text.

Whatever goes to a name that a user gave is written by `write_outputs`, which has one rule: it
replaces only what it wrote itself and nobody has changed. It knows such files by their digests,
which lie in the cache, so the outputs are plain files with nothing beside them. A lost cache
makes it refuse more, and never replace more.
"""

from __future__ import annotations

import hashlib
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.core.errors import HarError
from har_dl.core.locations import cache_root

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts with one of these. The apostrophe is in the list
# so that the escape can be undone.
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_LARGEST_OUTPUT = 1 << 30  # a larger file is not read to learn that it is someone else's


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HarError(f"{path}: cannot be written: {error.strerror or error}.") from error


def _scratch_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch name beside `path`, which takes its place if the block succeeds."""
    scratch = _scratch_name(path)
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def _receipt(content: bytes) -> Path:
    """The empty file that says we wrote this. Git may have changed the line endings since."""
    return cache_root() / "written" / hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _is_replaceable(path: Path) -> bool:
    size = path.stat().st_size
    return size == 0 or (size <= _LARGEST_OUTPUT and _receipt(path.read_bytes()).exists())


def check_outputs(
    paths: Iterable[Path | None], *, force: bool = False, inputs: Iterable[Path] = ()
) -> None:
    """Refuse names that may not be written. A command calls this before its long work.

    Not even `force` replaces one of the command's `inputs`.
    """
    sources = [path for path in inputs if path.exists()]
    taken: set[str] = set()
    for path in filter(None, paths):
        name = os.path.realpath(path).casefold()  # as Windows and macOS compare names
        if name in taken:
            raise HarError(f"{path}: is named for two outputs. Give each its own name.")
        taken.add(name)
        if not path.exists():
            continue
        if not path.is_file():
            raise HarError(f"{path}: is not a file. Give the name of the file to write.")
        if any(map(path.samefile, sources)):
            raise HarError(f"{path}: is one of the inputs. Choose another name.")
        if not (force or _is_replaceable(path)):
            raise HarError(
                f"{path}: exists, and is not known as a file that har-dl wrote and nobody has "
                "changed. Nothing was written. Choose another name, or replace it with --force "
                "(in Python, force=True)."
            )


def write_outputs(files: Mapping[Path, str | bytes], *, force: bool = False) -> None:
    """Write all of `files` or none, where `check_outputs` allows it."""
    check_outputs(files, force=force)
    contents = {
        Path(os.path.realpath(path)): _encoded(content) if isinstance(content, str) else content
        for path, content in files.items()
    }
    new = {path: _scratch_name(path) for path in contents}
    old = {path: _scratch_name(path) for path in contents if path.exists()}
    with ExitStack() as undo:
        for path, content in contents.items():
            with _explained(path):
                for folder in reversed(path.parents):
                    if not folder.is_dir():
                        folder.mkdir(exist_ok=True)
                        undo.callback(_remove_if_empty, folder)
                undo.callback(new[path].unlink, missing_ok=True)
                with new[path].open("xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        for path in contents:
            with _explained(path):
                if path in old and len(contents) > 1:  # one file alone is replaced atomically
                    path.replace(old[path])
                    undo.callback(old[path].replace, path)
                new[path].replace(path)
                if path not in old:
                    undo.callback(path.unlink)
        undo.pop_all()
    for earlier in old.values():
        earlier.unlink(missing_ok=True)
    with suppress(OSError):  # without a cache, replacing these later takes --force
        for receipt in map(_receipt, contents.values()):
            receipt.parent.mkdir(parents=True, exist_ok=True)
            receipt.touch()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", errors="backslashreplace")


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, _encoded(text))


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell


def csv_text(table: pd.DataFrame, float_format: str | None = None, header: bool = True) -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe in front."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].astype(object).map(_escape)
    safe = safe.rename(columns=_escape)
    return safe.to_csv(index=False, header=header, float_format=float_format, lineterminator="\r\n")


def write_csv(path: Path, table: pd.DataFrame, float_format: str | None = None) -> None:
    write_text(path, csv_text(table, float_format))


def read_csv(path: Path, numeric: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Columns are text ("007" and "NA" too) unless `numeric`."""
    import pandas as pd

    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table = table.rename(columns=lambda name: name.removeprefix("'"))
    numbers = set(numeric)
    for column in table:
        text = table[column].str.removeprefix("'")
        table[column] = pd.to_numeric(text) if column in numbers else text
    return table


def picture_kind(path: Path) -> str:
    """The format that the name's ending asks for, such as "png"."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise HarError(f"{path}: a picture's name must end in .png, .svg, .pdf or .jpg.")
    return kind
