"""The user's cache of resampled signals, shared safely between processes."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from har_dl import core, corpus, datasets, features, readers, signal
from har_dl.core.errors import HarError
from har_dl.core.locations import cache_root

KEEP_DAYS = 30
# The code that decides what ends up in the cache.
_SOURCES = (core, readers, signal, features, datasets, corpus)


@cache
def _code_digest() -> str:
    """So that an upgrade which corrects a reader never meets the signals that it misread."""
    files = [path for each in _SOURCES for path in Path(each.__path__[0]).rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def cached_folder(key: str, build: Callable[[Path], None]) -> Path:
    """The folder for `key`. If it is not there yet, one process fills it and the others wait."""
    root = cache_root() / "signals"
    folder = root / digest(key, _code_digest())
    scratch = folder.with_suffix(".part")
    try:
        root.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                _drop_unused(root)
                shutil.rmtree(scratch, ignore_errors=True)
                scratch.mkdir()
                try:
                    build(scratch)
                    scratch.rename(folder)
                finally:
                    shutil.rmtree(scratch, ignore_errors=True)
            os.utime(folder)
    except OSError as error:
        raise HarError(
            f"{error.filename or root}: {error.strerror or error} while filling the cache. "
            "HAR_DL_CACHE names another place for it."
        ) from error
    return folder


def _drop_unused(root: Path) -> None:
    oldest = time.time() - KEEP_DAYS * 86_400
    for lock in root.glob("*.lock"):
        folder = lock.with_suffix("")
        try:
            if folder.stat().st_mtime < oldest:
                # Renamed first, so that a half-deleted folder is never taken for a whole one.
                shutil.rmtree(folder.rename(folder.with_suffix(".old")), ignore_errors=True)
        except FileNotFoundError:
            continue
