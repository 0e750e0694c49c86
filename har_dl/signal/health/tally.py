"""The faults of many recordings, in a few lines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from har_dl.core.terminal import first_few
from har_dl.signal.health.faults import FaultKind, FaultLog, Topic

_DETAILED = 3


class FaultTally:
    """For each sensor and kind of fault: the times in the first recordings, and the others' names.

    Gaps are kept apart, since no window crosses one.
    """

    def __init__(self) -> None:
        self._found: dict[Topic, dict[str, str]] = defaultdict(dict)

    def add(self, name: str, log: FaultLog) -> None:
        for topic, warning in log.warnings.items():
            self._found[topic][name] = warning

    @property
    def gaps(self) -> list[str]:
        return [line for t in self._found if t.kind is FaultKind.GAP for line in self._lines(t)]

    @property
    def faults(self) -> list[str]:
        return [line for t in self._found if t.kind is not FaultKind.GAP for line in self._lines(t)]

    def _lines(self, topic: Topic) -> Iterator[str]:
        names = list(self._found[topic])
        yield from (f"{name}: {self._found[topic][name]}" for name in names[:_DETAILED])
        if others := names[_DETAILED:]:
            yield (
                f"{first_few(others, 5)}: the same fault ({topic}). "
                "`har-dl describe` on a recording gives its times."
            )
