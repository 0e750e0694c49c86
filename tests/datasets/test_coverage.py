import numpy as np
import pytest

from har_dl.core.recording import Recording, Span
from har_dl.datasets.coverage import Coverage

MINUTE = Recording.from_even("minute", 50, accel=np.ones((3000, 3)))


def stretches(label, *edges_s):
    return [Span(label, *edges_s[n : n + 2]) for n in range(len(edges_s) - 1)]


@pytest.mark.parametrize(
    ("recordings", "task"),
    [
        ([[Span("walk", 0, 49)]], "classify"),
        ([[Span("walk", 0, 47)]], "segment"),
        ([[Span("walk", 0, 30), Span("ignore", 30)]], "classify"),
        ([[Span("walk", 0, 5), Span("ignore", 10)]], "segment"),
        ([[Span("walk", 0, 30), Span("background", 30)]], "segment"),
        ([[Span("walk")], [Span("background")]], "classify"),
        ([stretches("walk", 0, 3, 10, 20, 30, 60)], "segment"),
        ([stretches("walk", 0, 3, 10, 20, 30, 40, 60)], "classify"),
        ([[Span("walk")], [Span("walk", 0, 58), Span("turn", 58)]], "segment"),
    ],
)
def test_segment_is_the_default_where_windows_would_miss_a_fifth(recordings, task):
    coverage = Coverage()
    for spans in recordings:
        coverage.add(MINUTE, spans)
    assert coverage.default_task(3.4).name == task
    seconds = [value for name, value in vars(coverage).items() if isinstance(value, float)]
    assert sum(seconds) == pytest.approx(len(recordings) * MINUTE.seconds)


def test_a_clip_of_exactly_one_window_is_not_short():
    coverage = Coverage()
    for samples in (169, 170):
        coverage.add(Recording.from_even("clip", 50, accel=np.ones((samples, 3))), [Span("flick")])
    assert coverage.shorter_than(3.4) == {"flick": 1}
