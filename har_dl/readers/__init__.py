"""From a file, as a phone app wrote it, to a `Recording`.

A file, folder or zip is opened as tables (`containers/`, `tables/`). The app that recognises them
(`apps/`, else `any_table`) says which columns hold what, and `repair/` mends the clocks and
converts the units.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.readers.containers.bundles import is_recording_bundle, is_stray
from har_dl.readers.options import ReadOptions

if TYPE_CHECKING:
    from har_dl.core.recording import Recording

__all__ = ["ReadOptions", "is_recording_bundle", "is_stray", "read", "read_blocks"]


def read(
    path: str | os.PathLike[str], options: ReadOptions | None = None, **fields: Any
) -> Recording:
    """Read one recording from a file, folder or zip, telling the format from the content.

    Args:
        path: An app's or a wearable's export, any table, or a folder with a file for each sensor
            or each device.
        options: What a table does not state.
        **fields: Attributes of `ReadOptions`, which win over `options`.

    Returns:
        Every sensor that was found, in seconds, m/s^2, rad/s and hPa. Its `warnings` hold all
        that was inferred or dropped.

    Raises:
        ReadError: The file is no recording, or is ambiguous. The message names the way out.
    """
    # Imported late, so that a command's --help does not wait for pandas.
    from har_dl.readers.reading import read_files

    options = dataclasses.replace(options or ReadOptions(), **fields)
    return read_files(os.fspath(path), {"": Path(path).expanduser()}, options)


def read_blocks(
    path: str | os.PathLike[str], options: ReadOptions | None = None, **fields: Any
) -> Iterator[Recording]:
    """Read one recording a few hours at a time, so that weeks of it fit in memory.

    Args:
        path: As for `read`.
        options: As for `read`.
        **fields: As for `read`.

    Yields:
        The parts of what `read` gives, in order and on the clock of the whole, each with its own
        breaks, labels and new warnings. A block lacks a sensor that has no sample in its time. A
        short recording is one block, and so is one of several files or of rows out of order.

    Raises:
        ReadError: As for `read`, at the block that has the fault.
    """
    from har_dl.readers.reading import read_files_in_blocks

    options = dataclasses.replace(options or ReadOptions(), **fields)
    blocks = read_files_in_blocks(os.fspath(path), {"": Path(path).expanduser()}, options)
    # The next block is read while the caller works on this one.
    with closing(blocks), ThreadPoolExecutor(1) as reader:
        block = next(blocks, None)
        while block is not None:
            following = reader.submit(next, blocks, None)
            yield block
            block = following.result()
