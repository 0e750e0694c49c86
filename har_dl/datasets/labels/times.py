"""Times as people and labelling tools write them, and where they lie in a recording.

A text may have several meanings: 10:15 is ten minutes in, or a quarter past ten. All are kept
until the recording is read, and then the one that fits it is taken.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from enum import Enum
from typing import Any

from dateutil import parser

from har_dl.core.recording import Recording

_DAY_S = 86_400
# A label may begin or end this far outside its recording, and still be said to fit.
_SLACK_S = 1.0
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
# A separator before three digits is for thousands if it is a space, or if the other mark follows.
_THOUSANDS = re.compile(r"(?<=\d)(?:[\s'](?=\d{3}\b)|,(?=\d{3}\.)|\.(?=\d{3},))")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d+)?")
_AS_PRINTED = re.compile(r"[1-9]\d*:\d\d:\d\d\.\d")


class Meaning(Enum):
    """What a value counts. The texts complete the sentence "The times were taken as ..."."""

    SECONDS = "seconds from the first sample"
    ELAPSED = "the time since the first sample"
    ROW = "the numbers of samples"
    COLUMN = "values of the recording's time column"
    OWN_CLOCK = "readings of the recording's own clock"
    TIME_OF_DAY = "times of day"
    DATE = "dates"
    DAY_FIRST = "dates with the day first"


Time = Mapping[Meaning, Any]
"""The value under each meaning that a text may have, the likeliest first."""


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one that these numbers use, if any of them shows it beyond doubt."""
    marks = {mark for t in texts if not _GROUPED.fullmatch(t) for mark in ".," if mark in t}
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = ".") -> float | None:
    """None if the text is no number; ValueError if it may be two. `mark` is the decimal one."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = _THOUSANDS.sub("", text)
    if len(text) > 40 or not _NUMBER.fullmatch(text):
        return None
    if _GROUPED.fullmatch(text) and text[-4] != mark:
        raise ValueError(
            f"'{text}' may be thousands or a fraction. Write {text[:-4]}{text[-3:]} or {text}0."
        )
    return float(text.replace(",", "."))


def parse_time(text: str, unit_s: float | None = 1.0, mark: str | None = ".") -> Time:
    """A plain number counts `unit_s` seconds, or samples if that is None."""
    text = unicodedata.normalize("NFKC", text).strip()
    number = parse_number(re.sub(r" ?s(ec)?$", "", text) if unit_s == 1 else text, mark)
    if number is not None:
        if unit_s is None:
            return {Meaning.ROW: number}
        seconds = number * unit_s
        # No clock in seconds reads as much as the milliseconds since 1970.
        own_s = seconds / 1000 if seconds > 1e11 else seconds
        return {Meaning.SECONDS: seconds, Meaning.OWN_CLOCK: own_s}
    if clock := _CLOCK.fullmatch(text):
        first, second, third = (int(part or 0) for part in clock.groups()[:3])
        fraction_s = float((clock[4] or "0").replace(",", "."))
        long_s = 3600 * first + 60 * second + third + fraction_s
        elapsed_s = long_s if clock[3] else 60 * first + second + fraction_s
        # Our own timelines can be copied, even where a time of day would fit too.
        elapsed = Meaning.SECONDS if _AS_PRINTED.fullmatch(text) else Meaning.ELAPSED
        is_of_day = first < 24 and (clock[3] or not clock[4])
        return {elapsed: elapsed_s} | ({Meaning.TIME_OF_DAY: long_s} if is_of_day else {})
    if re.search(r"\d:\d\d", text) and len(text) < 80:
        with suppress(ValueError, ArithmeticError):
            return _parse_date(text)
    raise ValueError(f"'{text[:80]}' is no time. Write it like 12.5, 2:01.1 or 2024-05-31 14:30.")


def _parse_date(text: str) -> Time:
    no_date = datetime(1, 1, 1)
    date = parser.parse(text, default=no_date)
    if date.date() == no_date.date():
        # An offset cannot be compared with the recording's without a date.
        if date.tzinfo:
            raise ValueError(text)
        return {Meaning.TIME_OF_DAY: (date - no_date).total_seconds()}
    if re.match(r"\d{4}", text):
        return {Meaning.DATE: date}
    return {Meaning.DATE: date, Meaning.DAY_FIRST: parser.parse(text, dayfirst=True)}


def in_seconds(times: Sequence[Time], recording: Recording, notes: list[str]) -> list[float]:
    """Times that are written alike all take the meaning under which most fit the recording."""
    alike = defaultdict(list)
    for index, time in enumerate(times):
        alike[tuple(time)].append(index)
    seconds: dict[int, float] = {}
    for indices in alike.values():
        meaning, values = _best_meaning([times[index] for index in indices], recording)
        seconds.update(zip(indices, values, strict=True))
        if meaning not in (Meaning.SECONDS, Meaning.ELAPSED):
            zone = recording.start and recording.start.tzinfo
            is_local = meaning in (Meaning.TIME_OF_DAY, Meaning.DATE, Meaning.DAY_FIRST)
            where = f", in {zone} unless they state a zone" if zone and is_local else ""
            notes.append(f"The labels' times were taken as {meaning.value}{where}.")
    return [round(seconds[index], 6) for index in range(len(times))]


def _best_meaning(times: Sequence[Time], recording: Recording) -> tuple[Meaning, list[float]]:
    end_s = recording.pieces[-1][1]
    options = {
        meaning: [_seconds(meaning, time[meaning], recording) for time in times]
        for meaning in times[0]
        if _applies(meaning, recording)
    }
    if not options:
        what = next(iter(times[0])).value
        raise ValueError(f"the times are {what}, but it has no such clock. Write them in seconds.")
    fits = {m: sum(-_SLACK_S <= s <= end_s + _SLACK_S for s in each) for m, each in options.items()}
    best = Meaning.SECONDS if fits.get(Meaning.SECONDS) else max(fits, key=fits.__getitem__)
    # A lone end may well lie beyond the recording's.
    if not fits[best] and (best not in (Meaning.SECONDS, Meaning.ELAPSED) or times[1:]):
        runs = f"lasts {end_s:.1f} s"
        if recording.start:
            last = f"{recording.time_at(end_s):%H:%M:%S %Z}".strip()
            runs += f", from {recording.start:%Y-%m-%d %H:%M:%S} to {last}"
        raise ValueError(f"none of the times lies in the recording, which {runs}.")
    for other in fits.keys() - {best} if best in (Meaning.ELAPSED, Meaning.DATE) else ():
        if fits[other] == fits[best] > 0 and abs(options[other][0] - options[best][0]) > _SLACK_S:
            raise ValueError(
                f"the times may be {best.value} or {other.value}: both fit the recording. "
                "Write them in seconds, or with their date, as in 2024-05-31 14:30:05."
            )
    return best, options[best]


def _applies(meaning: Meaning, recording: Recording) -> bool:
    if meaning in (Meaning.DATE, Meaning.DAY_FIRST):
        return recording.start is not None
    if meaning is Meaning.TIME_OF_DAY:
        # A clock without a date counts from midnight, and a stopwatch from about zero.
        origin_s = recording.clock[0] if recording.clock else 0
        return recording.start is not None or 600 < origin_s < _DAY_S
    return recording.clock is not None or meaning not in (Meaning.COLUMN, Meaning.OWN_CLOCK)


def _seconds(meaning: Meaning, value: Any, recording: Recording) -> float:
    origin_s, unit_s = recording.clock or (0.0, 1.0)
    start, series = recording.start, recording.main_series
    match meaning:
        case Meaning.SECONDS | Meaning.ELAPSED:
            return float(value)
        case Meaning.ROW:
            row = min(max(int(value), 0), len(series) - 1)
            return float(series.time_s[row] + (value - row) * series.interval_s)
        case Meaning.COLUMN:
            passed_s = value * unit_s - origin_s
        case Meaning.OWN_CLOCK:
            passed_s = value - origin_s
        case Meaning.TIME_OF_DAY:
            if start:
                origin_s = start.replace(tzinfo=UTC).timestamp()
            lead_s = max(_DAY_S - series.time_s[-1], 0) / 2
            passed_s = (value - origin_s + lead_s) % _DAY_S - lead_s
        case _:
            assert start is not None
            zone = (value.tzinfo or start.tzinfo) if start.tzinfo else UTC
            first = start.replace(tzinfo=start.tzinfo or UTC)
            passed_s = value.replace(tzinfo=zone).timestamp() - first.timestamp()
    # Where the reader closed a jump of the clock, the recording's time fell behind it.
    for at_s, jump_s in recording.jumps_s:
        passed_s = max(passed_s - jump_s, at_s) if passed_s > at_s else passed_s
    return float(passed_s)
