"""Measuring many recordings side by side. Each is stored at once, so a stopped batch can go on."""

from __future__ import annotations

import hashlib
import json
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import pandas as pd

import har_dl
from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.processes import available_cores
from har_dl.daily.cohort import Source
from har_dl.daily.minutes import Measurement, measure
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import open_model
from har_dl.readers import ReadOptions, read_blocks
from har_dl.readers.reading import read_files_in_blocks
from har_dl.signal.calibration import Calibration

_JOB_BYTES = 1_500_000_000


@dataclass(frozen=True)
class Batch:
    """Measurements lie in `folder`, each after a line that tells what it was made from.

    They are a cache, and no format: one is used only if its recording's files, the model, the
    options and the package's code are what they were.
    """

    folder: Path
    model: Path
    allow: Sequence[str]
    options: ReadOptions
    bounds_mg: Sequence[float]

    def is_measured(self, source: Source) -> bool:
        try:
            with self._path(source).open(encoding="utf-8") as file:
                return file.readline().strip() == self._key(source) and not source.refusal
        except (OSError, ValueError):
            return False

    def run(self, sources: Sequence[Source], jobs: int | None) -> Iterator[tuple[Source, str]]:
        """Each recording as it ends, and why it failed, if it did."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if len(sources) < 2 or (jobs := min(jobs or _usual_jobs(), len(sources))) == 1:
            yield from map(self._attempt, sources)
            return
        from joblib import Parallel, delayed

        try:
            parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
            yield from parallel(map(delayed(self._attempt_in_worker), sources))
        except BrokenExecutor:
            raise HarError(
                "A worker was killed, likely for lack of memory. Run the command again with "
                "--jobs 1; it goes on where it was."
            ) from None

    def load(self, source: Source) -> Measurement:
        stored = json.loads(self._path(source).read_text(encoding="utf-8").partition("\n")[2])
        start = stored["start"] and datetime.fromisoformat(stored["start"])
        if start and (zone := self.options.zone()):
            start = start.astimezone(zone)
        return Measurement(
            start,
            pd.DataFrame(stored["minutes"]),
            pd.DataFrame(stored["bouts"]),
            Calibration(**stored["calibration"]),
            stored["warnings"],
            stored["subject"],
        )

    def _attempt_in_worker(self, source: Source) -> tuple[Source, str]:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the command ends its workers.
        return self._attempt(source)

    def _attempt(self, source: Source) -> tuple[Source, str]:
        if source.refusal:
            return source, source.refusal
        path = next(iter(source.paths.values()))
        try:
            self._store(source, path)
        except HarError as error:
            return source, str(error).removeprefix(f"{path}: ")
        except Exception as error:  # Whatever one file sets off, the others are still wanted.
            return source, f"could not be measured: {type(error).__name__}: {error}"
        return source, ""

    def _store(self, source: Source, path: Path) -> None:
        # A file that is still being copied must not pass for the whole one later.
        key = self._key(source)
        blocks = (
            read_blocks(path, self.options)
            if "" in source.paths
            else read_files_in_blocks(str(path), source.paths, self.options)
        )
        recognizer = Recognizer(open_model(self.model, self.allow))
        found = measure(recognizer, blocks, self.bounds_mg, self.folder)
        stored = vars(found) | {
            "start": found.start and found.start.isoformat(),
            "minutes": found.minutes.to_dict("list"),
            "bouts": found.bouts.to_dict("list"),
            "calibration": asdict(found.calibration),
        }
        write_text(self._path(source), f"{key}\n{json.dumps(stored)}\n")

    def _path(self, source: Source) -> Path:
        return self.folder / f"{_digest(str(source.place))}.txt"

    def _key(self, source: Source) -> str:
        states = [path.stat() for path in source.stored_in if path.exists()]
        return _digest(self._method, [(each.st_size, each.st_mtime_ns) for each in states])

    @cached_property
    def _method(self) -> str:
        files = [self.model, *sorted(Path(har_dl.__file__).parent.rglob("*.py"))]
        content = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
        return _digest(content, self.options, list(self.bounds_mg))


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


def _usual_jobs() -> int:
    import psutil

    return max(1, min(available_cores(), psutil.virtual_memory().available // _JOB_BYTES))
