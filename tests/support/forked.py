"""`har-dl` in a process of its own, forked from one that has imported the training libraries."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

from har_dl.__main__ import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["har_dl.training.launch", "har_dl.models.neural", "har_dl.models.classical.sklearn_model"]
)


def _run(arguments, folder, log):
    os.chdir(folder)
    with Path(log).open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["har-dl", *arguments]
    sys.exit(main())


def output_of(arguments, folder):
    """All that the command printed. It must succeed."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as log:
        process = _CONTEXT.Process(target=_run, args=(arguments, folder, log.name))
        process.start()
        process.join(300)
        process.kill()
        printed = log.read()
    assert process.exitcode == 0, printed
    return printed
