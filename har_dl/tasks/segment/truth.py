"""The true timelines of the recordings that some windows lie in."""

from __future__ import annotations

from typing import TYPE_CHECKING

from har_dl.core.annotations import IGNORE
from har_dl.core.recording import Span

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows


def true_stretches(windows: Windows) -> dict[str, list[Span]]:
    """By recording, the time to score. Of a recording of several people, only theirs counts."""
    corpus = windows.corpus
    segments = [corpus.segments[number] for number in sorted(set(windows.segments.tolist()))]
    people = {(each.recording, each.subject) for each in segments}
    return {
        name: [
            span
            for span in corpus.recordings[name].annotations
            if span.label != IGNORE and (name, span.subject) in people
        ]
        for name in dict.fromkeys(each.recording for each in segments)
    }
