"""A recording that a page has open: its signal ready to draw, and what lies beside it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import UTC
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from har_dl.apps.label.envelope import Envelope
from har_dl.apps.label.labels import end_of
from har_dl.core.recording import Recording
from har_dl.datasets.collection import plain_name
from har_dl.readers.names import stem_of

_VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".webm", ".mkv", ".ogv", ".avi"}
# Summer time begins and ends on a quarter of an hour, in every zone.
_QUARTER_S = 900


class Opened:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.end_s = recording, end_of(recording)
        self._envelopes = {
            name: Envelope(recording.series[name], recording.max_gap_s(name))
            for name in recording.sensors
        }
        sensors = map(recording.sensor, recording.sensors)
        self.description: dict[str, Any] = {
            "end_s": self.end_s,
            "interval_s": recording.main_series.interval_s,
            "main_sensor": recording.main_sensor,
            "sensors": [
                {
                    "name": each.name,
                    "kind": each.kind,
                    "unit": each.unit,
                    "axes": len(each.channels),
                }
                for each in sensors
            ],
            "gaps": [{"start_s": a[1], "end_s": b[0]} for a, b in pairwise(recording.pieces)],
            "clock": list(self._clock()),
            "warnings": recording.warnings,
        }

    def _clock(self) -> Iterator[dict[str, float]]:
        """From each `start_s` on, a clock on the wall shows the time plus `ahead_s` since 1970."""
        if (start := self.recording.start) is None:
            return
        quarters_s = np.arange(
            -start.replace(tzinfo=UTC).timestamp() % _QUARTER_S, self.end_s, _QUARTER_S
        )
        last_s = np.inf
        for time_s in sorted({0.0, *quarters_s, *(at_s for at_s, _ in self.recording.jumps_s)}):
            shown = self.recording.time_at(time_s) or start
            if abs((ahead_s := shown.replace(tzinfo=UTC).timestamp() - time_s) - last_s) > 1e-3:
                yield {"start_s": time_s, "ahead_s": (last_s := ahead_s)}

    def picture(self, sensors: list[str], start_s: float, end_s: float, pixels: int) -> bytes:
        """Little-endian doubles. For each sensor: its number of points, and then their columns."""
        tables = [self._envelopes[name].points(start_s, end_s, pixels) for name in sensors]
        return b"".join(np.r_[len(each), each.T.ravel()].astype("<f8").tobytes() for each in tables)


def videos_for(path: Path, recordings: Iterable[Path]) -> tuple[dict[str, Path], str | None]:
    """The videos in or beside a recording by their names, and the one that is surely its own.

    Those that are named after another of the `recordings` are left out.
    """
    others = {_stem(each) for each in recordings if each.parent == path.parent and each != path}
    files = sorted([*path.parent.iterdir(), *(path.iterdir() if path.is_dir() else ())])
    videos = {
        plain_name(each.relative_to(path.parent).as_posix()): each
        for each in files
        if each.suffix.lower() in _VIDEO_SUFFIXES
        and not each.name.startswith(".")
        and (each.parent == path or _stem(each) not in others - {_stem(path)})
    }
    own = (
        name
        for name, each in videos.items()
        if _stem(each) == _stem(path) or each.parent == path or (not others and len(videos) == 1)
    )
    return videos, next(own, None)


def _stem(path: Path) -> str:
    return (path.stem if path.suffix.lower() in _VIDEO_SUFFIXES else stem_of(path.name)).casefold()
