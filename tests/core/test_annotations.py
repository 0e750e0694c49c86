import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from har_dl.core.annotations import annotate, class_stretches, with_background
from har_dl.core.recording import Span

SPANS = st.lists(
    st.builds(
        lambda label, start, length: Span(label, start, start + length),
        st.sampled_from(["a", "b", "ignore", ""]),
        st.integers(0, 30),
        st.integers(1, 12),
    ),
    max_size=6,
)


def painted(spans):
    """The label of each second, where the later of two spans covers the earlier."""
    labels = np.full(50, "", object)
    for span in spans:
        labels[int(span.start_s) : int(span.end_s)] = span.label
    return labels


@settings(derandomize=True, max_examples=150, deadline=None)
@given(SPANS)
def test_every_moment_gets_one_label_and_ignore_comes_first(spans):
    annotations = annotate(spans, 2, 35)
    edges = [(each.start_s, each.end_s) for each in annotations]
    assert [2, *(end for _, end in edges)] == [*(start for start, _ in edges), 35]
    rank = {"": 0, "a": 1, "b": 1, "ignore": 2}
    by_start = sorted(spans, key=lambda each: each.start_s)[::-1]
    expected = painted(sorted(by_start, key=lambda each: rank[each.label]))
    assert list(painted(annotations)[2:35]) == list(expected[2:35])
    assert list(painted(class_stretches(spans)) != "") == list(np.isin(expected, ["a", "b"]))


def test_unlabelled_time_joins_background_and_a_sliver_is_ignored():
    spans = [Span("a", 0, 3, "p"), Span("a", 3.1, 5, "p"), Span("Background", 6, 8, "p")]
    assert with_background(annotate(spans, 0, 10)) == (
        spans[0],
        Span("ignore", 3, 3.1, "p"),
        spans[1],
        Span("background", 5, 10, "p"),
    )
