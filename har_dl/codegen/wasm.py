"""A model and the C core as one WebAssembly module."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from importlib.resources import as_file, files
from importlib.util import find_spec
from pathlib import Path

from har_dl.codegen.source import CSource
from har_dl.core.errors import HarError

# Zig would first build its C library, which takes 40 s. The few functions that the core needs
# come from the headers in templates/wasm instead, and the first build is as quick as any.
_TARGET = ("-target", "wasm32-freestanding", "-mbulk-memory", "-nostdlib", "-Wl,--no-entry")


def missing_compiler() -> str | None:
    """What to do, if the compiler is not installed."""
    if find_spec("ziglang"):
        return None
    return (
        "Running a model in a browser needs a compiler. Install it on the computer with "
        "`pip install ziglang` (the extra `web`), and try again."
    )


def compile_wasm(source: CSource) -> bytes:
    """A module with the exports of templates/wasm/exports.c, which imports only from `Math`."""
    if advice := missing_compiler():
        raise HarError(advice)
    with (
        tempfile.TemporaryDirectory() as scratch,
        as_file(files("har_dl.codegen") / "templates" / "wasm" / "exports.c") as exports,
    ):
        for name, text in source.files.items():
            Path(scratch, name).write_text(text, "utf-8")
        paths = ["-I.", "-I", str(exports.parent), "har_model.c", str(exports), "-o", "model.wasm"]
        done = subprocess.run(
            [sys.executable, "-m", "ziglang", "cc", "-std=c99", "-O2", "-s", *_TARGET, *paths],
            cwd=scratch,
            env=os.environ
            | dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), scratch),
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise HarError(f"zig cannot compile the model: {done.stderr.strip()[:500]}")
        return Path(scratch, "model.wasm").read_bytes()
