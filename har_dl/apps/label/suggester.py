"""Giving the worker its jobs, the nearest to where the user is looking first."""

from __future__ import annotations

import asyncio
import json
import math
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Interval, Suggestion

PART_S = 1200.0
_PARTS_PER_JOB = 3
# Changes come in bursts, such as a mark and then its count.
_CALM_S = 0.3
_MOST_ANSWER_BYTES = 2**28


@dataclass
class Findings:
    """Of one recording. `parts` have the digest of the manifest that they were suggested for."""

    faults: list[dict[str, Any]] | None = None
    parts: dict[int, tuple[str, list[Suggestion]]] = field(default_factory=dict)
    problem: str | None = None

    @property
    def suggestions(self) -> list[Suggestion]:
        return joined(each for part in sorted(self.parts) for each in self.parts[part][1])


def parts_of(end_s: float) -> list[Interval]:
    return [Interval(n * PART_S, (n + 1) * PART_S) for n in range(math.ceil(end_s / PART_S))]


def joined(suggestions: Iterable[Suggestion]) -> list[Suggestion]:
    """Neighbours of one class as one, since the edge of a part may have cut it."""
    result: list[Suggestion] = []
    for each in suggestions:
        if result and (last := result[-1]).label == each.label and last.end_s == each.start_s:
            confidence = min(last.confidence, each.confidence)
            result[-1] = replace(last, end_s=each.end_s, confidence=confidence)
        else:
            result.append(each)
    return result


class Suggester:
    """With a `model`, suggestions come from that, once for each recording."""

    def __init__(self, folder: LabelFolder, model: str | None, allow: Sequence[str]) -> None:
        self._folder, self.model = folder, model
        options = asdict(folder.options)
        self._setup = {"root": str(folder.root), "options": options, "model": model, "allow": allow}
        self._process: asyncio.subprocess.Process | None = None
        self._wake = asyncio.Event()
        self._name, self._at_s, self._end_s = "", 0.0, 0.0
        self.findings: dict[str, Findings] = defaultdict(Findings)

    def look_at(self, name: str, at_s: float, end_s: float) -> None:
        self._name, self._at_s, self._end_s = name, at_s, end_s
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def is_busy_with(self, name: str) -> bool:
        return bool(self._stale_parts()) if name == self._name else not self.findings[name].parts

    @property
    def _digest(self) -> str:
        return "given" if self.model else self._folder.listing.digest

    def _stale_parts(self) -> list[int]:
        """The one in view, then those without any suggestions yet, then the others by distance."""
        count = 1 if self.model else len(parts_of(self._end_s))
        done, here = self.findings[self._name].parts, int(self._at_s / PART_S)
        stale = [n for n in range(count) if n not in done or done[n][0] != self._digest]
        return sorted(stale, key=lambda n: (n != here, n in done, abs(n - here - 0.25)))

    async def run(self, on_change: Callable[[], None]) -> None:
        try:
            await self._start()
            while True:
                await self._wake.wait()
                await asyncio.sleep(_CALM_S)
                self._wake.clear()
                while self._name and await self._do_next():
                    on_change()
        finally:
            await self._stop()

    async def _do_next(self) -> bool:
        name, own, digest = self._name, self.findings[self._name], self._digest
        if own.faults is None:
            own.faults = (await self._ask(job="faults", name=name)).get("faults", [])
            return True
        if not (numbers := self._stale_parts()[:_PARTS_PER_JOB]):
            return False
        parts = [asdict(parts_of(self._end_s)[number]) for number in numbers]
        answer = await self._ask(job="suggest", name=name, parts=parts)
        own.problem = answer.get("error")
        if own.problem:
            own.parts = dict.fromkeys(range(math.ceil(self._end_s / PART_S)), (digest, []))
        for number, found in zip(numbers, answer.get("suggestions", ()), strict=False):
            suggestions = [Suggestion(**each) for each in found]
            own.parts[number] = ("" if answer["has_more"] else digest, suggestions)
        return True

    async def _ask(self, **job: Any) -> dict[str, Any]:
        process = self._process or await self._start()
        assert process.stdin and process.stdout
        with suppress(ConnectionError, ValueError):
            process.stdin.write(f"{json.dumps(job)}\n".encode())
            await process.stdin.drain()
            return dict(json.loads(await process.stdout.readline()))
        await self._stop()
        return {"error": "The model's process has ended. The next change starts it again."}

    async def _start(self) -> asyncio.subprocess.Process:
        # -P keeps the working folder, in which a person's name may be a folder, out of the imports.
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "har_dl.apps.label.worker"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=_MOST_ANSWER_BYTES,
            # One core for the model leaves another for the page.
            env=os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
            start_new_session=True,  # so that Ctrl-C reaches only the server
        )
        assert self._process.stdin
        self._process.stdin.write(f"{json.dumps(self._setup)}\n".encode())
        return self._process

    async def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")  # which also closes the pipes
