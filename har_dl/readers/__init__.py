"""From a file, as a phone app wrote it, to a `Recording`.

A file, folder or zip is opened as tables (`containers/`, `tables/`). The app that recognises them
(`apps/`, else `any_table`) says which columns hold what, and `repair/` mends the clocks and
converts the units.
"""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.readers.containers.bundles import is_recording_bundle, is_stray
from har_dl.readers.options import ReadOptions

if TYPE_CHECKING:
    from har_dl.core.recording import Recording

__all__ = ["ReadOptions", "is_recording_bundle", "is_stray", "read"]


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
