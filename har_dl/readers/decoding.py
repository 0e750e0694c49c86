"""Turning the bytes of a user's file, or of its name, into text."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from itertools import filterfalse, islice
from pathlib import Path
from typing import TextIO

import chardetng_py

from har_dl.readers.options import how_to_set

_BLOCK_BYTES = 1 << 16
_MAX_BLOCKS = 1 << 13


def decode(content: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """The text. Unless it is Unicode it is in `encoding`, or else `notes` get the one taken."""
    return content.decode(_encoding(content, content, encoding, notes), "replace")


def text_opener(
    path: Path, encoding: str | None = None, notes: list[str] | None = None
) -> Callable[[], TextIO]:
    """A function that opens the file as the text that `decode` gives."""
    with path.open("rb") as file:
        # The first accent may come hours into a recording, and only accents tell an encoding.
        blocks = iter(lambda: file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES), b"")
        accented = next(filterfalse(bytes.isascii, islice(blocks, _MAX_BLOCKS)), b"")
    encoding = _encoding(signature_of(path), accented, encoding, notes)
    return partial(path.open, encoding=encoding, errors="replace")


def _encoding(start: bytes, content: bytes, given: str | None, notes: list[str] | None) -> str:
    if (marked := json.detect_encoding(start)) != "utf-8":
        return marked
    found = chardetng_py.detect(content, allow_utf8=True)
    if found == "UTF-8":
        return given if given and content.isascii() else found
    if not given and notes is not None:
        notes.append(
            f"The text is not Unicode, and was read as {found}. If names look garbled, give its "
            f"encoding, as in {how_to_set('encoding', 'cp1250')}."
        )
    return given or found


def signature_of(path: Path) -> bytes:
    """The first bytes of a file, by which a binary format is told."""
    with path.open("rb") as file:
        return file.read(32)


def head_of(path: Path) -> str:
    """The first lines of a file, by which a text format is told. Its marks are all in ASCII."""
    with path.open("rb") as file:
        head = file.read(_BLOCK_BYTES)
    return head.decode(json.detect_encoding(head), "replace").replace("\0", "")
