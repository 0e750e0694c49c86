"""From a file, as a phone app wrote it, to a `Recording`.

A file, folder or zip is opened as tables (`sources`). The app that recognises them (`apps/`)
says which columns hold what, and `assemble` mends the clocks and converts the units.
"""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.readers.containers.bundles import is_recording_bundle, is_stray
from har_dl.readers.limits import naming
from har_dl.readers.options import ReadOptions

if TYPE_CHECKING:
    from har_dl.recording import Recording

__all__ = ["ReadOptions", "is_recording_bundle", "is_stray", "read"]


def read(
    path: str | os.PathLike[str], options: ReadOptions | None = None, **fields: Any
) -> Recording:
    """Read one recording from a file, folder or zip, telling the format from the content.

    `options`, or the fields of `ReadOptions` as keywords, say what a table does not state.
    Raises `ReadError`, which names the file and the way out.
    """
    # Imported late, so that a command's --help does not wait for pandas.
    from har_dl.readers import apps
    from har_dl.readers.containers.opening import opened
    from har_dl.readers.repair.assemble import assemble

    options = dataclasses.replace(options or ReadOptions(), **fields)
    name = os.fspath(path)
    with naming(name):
        with opened(Path(name).expanduser()) as tables:
            capture = apps.capture(tables, options)
        return assemble(name, capture, options)
