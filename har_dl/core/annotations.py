"""The labels that have a meaning of their own, and one label for each moment of a recording."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from har_dl.core.recording import Span

BACKGROUND = "background"
"""None of the activities."""
IGNORE = "ignore"
"""Time that neither trains nor scores."""
NOT_WORN = "not worn"
"""Time in which the device lay untouched."""
UNLABELLED = ""

# A shorter space between two labels is rounding or a slip of the hand, not a rest.
MIN_UNLABELLED_S = 0.25


def is_class(label: str) -> bool:
    """Whether a stretch with this label is something to learn. Background is."""
    return label.lower() not in (UNLABELLED, IGNORE)


def class_stretches(spans: Sequence[Span]) -> list[Span]:
    """The spans that name a class, in their order, less any time that is to be ignored."""
    spans = _in_any_case(spans, IGNORE)
    ignored = [span for span in spans if span.label == IGNORE]
    return list(without((span for span in spans if is_class(span.label)), ignored))


def annotate(spans: Sequence[Span], start_s: float, end_s: float) -> tuple[Span, ...]:
    """Stretches that cover `start_s` to `end_s`, in order and without overlaps.

    Time to ignore comes before a class. Time that no span names is `UNLABELLED`, and belongs to
    the person of the stretch before it.
    """
    spans = _in_any_case(spans, IGNORE, BACKGROUND)
    stretches: list[Span] = []
    for layer in (
        [span for span in spans if span.label == IGNORE],
        [span for span in spans if is_class(span.label)],
        [span for span in spans if span.label == UNLABELLED],
    ):
        stretches = _in_order([*stretches, *without(_in_order(layer), stretches)])
    attributes = _shared_attributes(spans)
    person = stretches[0].subject if stretches else None
    covering: list[Span] = []
    for span in stretches:
        if start_s < min(span.start_s, end_s):
            covering.append(Span(UNLABELLED, start_s, min(span.start_s, end_s), person, attributes))
        if (first_s := max(span.start_s, start_s)) < (last_s := min(span.end_s, end_s)):
            covering.append(replace(span, start_s=first_s, end_s=last_s))
        start_s, person = max(start_s, span.end_s), span.subject
    if start_s < end_s:
        covering.append(Span(UNLABELLED, start_s, end_s, person, attributes))
    return tuple(covering)


def with_background(annotations: Sequence[Span], unlabelled: str = BACKGROUND) -> tuple[Span, ...]:
    """The result of `annotate` with its unlabelled time as background, or else as `IGNORE`."""
    if unlabelled == IGNORE:
        return tuple(replace(span, label=span.label or IGNORE) for span in annotations)
    joined: list[Span] = []
    for span in annotations:
        last = joined[-1] if joined else None
        is_quiet = last and {last.label, span.label} <= {UNLABELLED, BACKGROUND}
        if last and is_quiet and last.subject == span.subject:
            joined[-1] = replace(
                last if last.label else span, start_s=last.start_s, end_s=span.end_s
            )
        else:
            joined.append(span)
    return tuple(
        span
        if span.label
        else replace(
            span, label=BACKGROUND if span.end_s - span.start_s >= MIN_UNLABELLED_S else IGNORE
        )
        for span in joined
    )


def _in_any_case(spans: Sequence[Span], *labels: str) -> list[Span]:
    return [replace(s, label=s.label.lower()) if s.label.lower() in labels else s for s in spans]


def _in_order(spans: Iterable[Span]) -> list[Span]:
    """By their starts. Of two that overlap, the earlier keeps the shared time."""
    ordered: list[Span] = []
    for span in sorted(spans, key=lambda each: each.start_s):
        if not ordered or span.start_s >= ordered[-1].end_s:
            ordered.append(span)
        elif span.end_s > ordered[-1].end_s:
            ordered.append(replace(span, start_s=ordered[-1].end_s, count=None))
    return ordered


def without(spans: Iterable[Span], others: Iterable[Span]) -> Iterator[Span]:
    """The parts of `spans` that `others` leave free. A part's count is unknown."""
    taken = _in_order(others)
    ends_s = [each.end_s for each in taken]
    for span in spans:
        rest, index = span, bisect_right(ends_s, span.start_s)
        while index < len(taken) and taken[index].start_s < rest.end_s:
            if rest.start_s < taken[index].start_s:
                yield replace(rest, end_s=taken[index].start_s, count=None)
            rest = replace(rest, start_s=taken[index].end_s, count=None)
            index += 1
        if rest.start_s < rest.end_s:
            yield rest


def _shared_attributes(spans: Sequence[Span]) -> dict[str, str]:
    """Those that describe the whole recording, such as where the device was worn."""
    first = spans[0].attributes.items() if spans else ()
    return {
        name: text
        for name, text in first
        if name != "count" and all(span.attributes.get(name) == text for span in spans)
    }
