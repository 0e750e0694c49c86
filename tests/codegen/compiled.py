"""Exporting, compiling strictly and running, as a user would."""

import io
import shutil
import subprocess

import numpy as np
import pytest

from har_dl.export import main

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler, cc")


def build(model, folder, *flags, options=()):
    assert main([str(model), "--format", "c", "--out", str(folder), *options]) == 0
    command = ["cc", *STRICT, *flags, "-o", "example", "example.c", "har_model.c", "-lm"]
    compiled = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stderr
    return folder / "example"


def run(program, windows):
    text = io.StringIO()
    np.savetxt(text, windows.reshape(-1, windows.shape[-1]), "%.9g")
    done = subprocess.run(program, input=text.getvalue(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.loadtxt(io.StringIO(done.stdout), ndmin=2)


def sample_lines(time_s, values):
    text = io.StringIO()
    np.savetxt(text, np.column_stack([time_s, values]), ["%.6f"] + ["%.9g"] * values.shape[1])
    return text.getvalue()


def run_stream(program, text, *options):
    """The rows of `example --stream`, as (end_s, label, confidence, steps), and its statuses."""
    command = [program, "--stream", *options]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    return [(float(a), b, float(c), int(d)) for a, b, c, d in rows], done.stderr
