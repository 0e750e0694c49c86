"""The process that finds faults and suggests labels, so that the page never waits for either.

It takes a line of JSON for each job, and answers with one. The first line tells it the folder.
It reads the recordings and the manifest for itself, and writes nothing.
"""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Interval, Suggestion
from har_dl.apps.label.learner import Learner
from har_dl.core.errors import HarError
from har_dl.inference.recognizer import load
from har_dl.readers import ReadOptions
from har_dl.signal.health import check_recording


class _Jobs:
    def __init__(
        self, root: str, options: dict[str, Any], model: str | None, allow: Sequence[str]
    ) -> None:
        self._folder = LabelFolder(Path(root), ReadOptions(**options))
        self._read = lru_cache(1)(self._folder.read)
        self._recognizer = load(model, allow) if model else None
        self._learner = Learner(self._folder, self._read)

    def run(self, job: str, name: str, parts: Sequence[dict[str, float]] = ()) -> dict[str, Any]:
        if name in self._folder.recordings:
            self._folder.refresh()
        else:
            self._folder.search()
        if job == "faults":
            return {"faults": [asdict(each) for each in check_recording(self._read(name)).faults]}
        if self._recognizer:
            events = self._recognizer.predict(self._read(name)).events
            found = [
                [Suggestion(e.label, e.start_s, e.end_s, e.confidence, e.count) for e in events]
            ]
        else:
            found = self._learner.suggest(name, [Interval(**part) for part in parts])
        suggestions = [[asdict(each) for each in own] for own in found]
        return {"suggestions": suggestions, "has_more": self._learner.has_more}


def main() -> None:
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            lines.put(line)
        # The pipe closes however the server ends, even if it is killed in the middle of a job.
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    answers, sys.stdout = sys.stdout, sys.stderr
    setup, jobs = json.loads(lines.get()), None
    while True:
        job = json.loads(lines.get())
        try:
            jobs = jobs or _Jobs(**setup)
            answer = jobs.run(**job)
        except (HarError, OSError) as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
