"""`har-dl` in a process of its own, forked from one that has imported the training libraries."""

import multiprocessing
import os
import signal
import sys
import tempfile
import time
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
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["har-dl", *arguments]
    sys.exit(main())


def outcome_of(arguments, folder, once_there=None, how=None):
    """Its exit status and all that it printed. It gets the signal `how` once a file exists."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as log:
        process = _CONTEXT.Process(target=_run, args=(arguments, folder, log.name))
        process.start()
        if once_there:
            while not once_there.exists():
                assert process.is_alive(), log.read()
                time.sleep(0.005)
            os.kill(process.pid, how)
        process.join(300)
        process.kill()
        return process.exitcode, log.read()


def output_of(arguments, folder):
    """All that the command printed. It must succeed."""
    status, printed = outcome_of(arguments, folder)
    assert status == 0, printed
    return printed
