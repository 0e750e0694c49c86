"""Turning the bytes of a user's file, or of its name, into text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, filterfalse
from pathlib import Path
from typing import TextIO

ENCODINGS = ("utf_8", "cp1252", "utf_16", "utf_32", "utf_16_le", "utf_16_be")
_BLOCK_BYTES = 1 << 15
# Units and short labels look like noise to the library. Only UTF-16 read bytewise is noisier.
_MAX_NOISE = 3.0


def decoded(content: bytes, among: Sequence[str] = ENCODINGS) -> str:
    return content.decode(_encoding(content, among), "replace")


def signature_of(path: Path) -> bytes:
    """The first bytes of a file, by which a binary format is told."""
    with path.open("rb") as file:
        return file.read(32)


def head_of(path: Path) -> str:
    """The first lines of a file, by which a text format is told."""
    return decoded(next(_blocks(path), b"")).replace("\0", "")


def text_opener(path: Path) -> Callable[[], TextIO]:
    """A function that opens the file as text. The first accent may come anywhere in the file."""
    sample = next(chain(filterfalse(bytes.isascii, _blocks(path)), _blocks(path)), b"")
    return partial(path.open, encoding=_encoding(sample, ENCODINGS), errors="replace")


def _blocks(path: Path) -> Iterator[bytes]:
    """Whole lines, in whole units of UTF-16 or UTF-32, without the zeros that a crash leaves."""
    with path.open("rb") as file:
        while block := (file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES)).rstrip(b"\0"):
            yield block + bytes(-len(block) % 4)


def _encoding(content: bytes, among: Sequence[str]) -> str:
    """Of the encodings that fit, the first two of `among` go before the library's favourite."""
    from charset_normalizer import from_bytes

    fits = from_bytes(
        content, steps=1, threshold=_MAX_NOISE, cp_isolation=[*among], preemptive_behaviour=False
    )
    names = [fit.encoding for fit in fits]
    best = min(names, key=lambda name: min(among.index(name), 2), default=among[1])
    return best.replace("utf_8", "utf_8_sig")
