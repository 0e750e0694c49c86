"""Seconds from times written as text, with or without a date."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from har_dl.core.recording import Floats, Ints
from har_dl.readers.options import fixed_zone

_DAY_S = 86_400
STAMP_WIDTH = 64
_FRACTION_DIGITS = 9
_STAMP = re.compile(
    r"(?P<date>.*?)[ T_]*(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?))?(?:[.,:_](?P<fraction>\d+))?"
    r" *(?P<half>[ap]m)? *(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
    r"(?: ?[a-z]{3,5})?(?: ?[\[(].*)?",  # The zone's name: CET, or [Europe/London].
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime(1970, 1, 1)


def are_stamps(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell][:20]
    return 2 * sum(bool(_STAMP.fullmatch(cell[:STAMP_WIDTH])) for cell in filled) > len(filled)


class DateOrders(NamedTuple):
    """A date, and its days since 1970 with the month first and with the day first."""

    text: str
    by_month: int
    by_day: int


def date_orders(stamp: str) -> DateOrders | None:
    """None if the stamp has no date."""
    found = _STAMP.fullmatch(stamp[:STAMP_WIDTH].strip())
    return _in_both_orders(found["date"]) if found and found["date"] else None


@lru_cache(maxsize=256)
def _in_both_orders(date: str) -> DateOrders | None:
    orders = (False, False) if re.match(r"\d{4}", date) else (False, True)
    try:
        days = [parser.parse(date, default=_EPOCH, ignoretz=True, dayfirst=each) for each in orders]
    except (ValueError, ArithmeticError):
        return None
    return DateOrders(date, *((day - _EPOCH).days for day in days))


class StampReader:
    """Reads one column, chunk after chunk. A clock without a date is carried over midnight.

    `zone` is that of the first stamp, if it states one; the seconds are then in UTC.
    """

    def __init__(self, day_first: bool = False) -> None:
        self.zone: tzinfo | None = None
        self._day_first = day_first
        self._date: DateOrders | None = None
        self._day = 0
        self._last_s: float | None = None

    def __call__(self, texts: Sequence[str] | NDArray[np.bytes_]) -> Floats:
        """Seconds, NaN where a text is no time.

        Only the first text of each minute is parsed in full. For the others, seconds and their
        fraction are read from a matrix of characters, which is some thirty times as fast.
        """
        if not len(texts):
            return np.empty(0)
        if not isinstance(texts, np.ndarray):
            texts = np.array([text.encode(errors="replace") for text in texts], f"S{STAMP_WIDTH}")
        characters = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), -1)
        within_s = np.full(len(texts), np.nan)
        starts = np.ones(len(texts), bool)
        for colon, rows in _rows_by_colon(characters):
            block = characters[:, : colon + 7 + _FRACTION_DIGITS][rows]
            within_s[rows] = _seconds_of_minute(np.asfortranarray(block[:, colon + 3 :]))
            minutes = np.ascontiguousarray(block[:, : colon + 3]).view(f"V{colon + 3}").ravel()
            is_new = np.r_[True, minutes[1:] != minutes[:-1]]
            starts[rows] = (
                is_new if isinstance(rows, slice) else is_new | (np.diff(rows, prepend=0) > 1)
            )
        irregular = np.isnan(within_s)
        starts |= irregular | np.r_[False, irregular[:-1]]
        within_s[irregular] = 0
        firsts = np.flatnonzero(starts)
        minutes_s = (
            np.array(
                [
                    self._parse(re.sub(rb"[^ -~]+", b" ", text).decode())
                    for text in texts[firsts].tolist()
                ]
            )
            - within_s[firsts]
        )
        return minutes_s[np.cumsum(starts) - 1] + within_s

    def _parse(self, text: str) -> float:
        found = _STAMP.fullmatch(text[:STAMP_WIDTH].strip())
        if not found:
            return np.nan
        hour, minute = int(found["hour"]), int(found["minute"])
        if found["half"]:
            hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
        time_s = 3600.0 * hour + 60 * minute + int(found["second"] or 0)
        period_s = _DAY_S
        if found["fraction"] and not found["second"]:  # A spreadsheet's mm:ss.0
            time_s, period_s = time_s / 60, 3600
        time_s += float(f"0.{found['fraction'] or 0}")
        if found["sign"]:
            offset_s = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
            offset_s *= 1 if found["sign"] == "+" else -1
            time_s -= offset_s
            if 0 < abs(offset_s) < _DAY_S:
                self.zone = self.zone or fixed_zone(timedelta(seconds=offset_s))
        if found["sign"] or found["utc"]:
            self.zone = self.zone or UTC
        if found["date"]:
            return time_s + _DAY_S * self._day_of(found["date"])
        if self._last_s is not None:
            time_s += period_s * round((self._last_s - time_s) / period_s)
        self._last_s = time_s
        return time_s

    def _day_of(self, date: str) -> float:
        """Days since 1970. 01/02 may be either way round: the smaller step is the right one."""
        if (new := _in_both_orders(date)) is None:
            return np.nan
        if self._date is None:
            self._day = new.by_day if self._day_first else new.by_month
        else:
            self._day += min((a - b for a in new[1:] for b in self._date[1:]), key=abs)
        self._date = new
        return self._day


def _rows_by_colon(characters: np.ndarray) -> list[tuple[int, slice | Ints]]:
    """The rows by the place of their first colon, if it leaves room for the seconds."""
    room = characters.shape[1] - 7
    usual = int((characters[0] == ord(":")).argmax())
    if usual < room and (characters[:, usual] == ord(":")).all():
        return [(usual, slice(None))]
    colons = (characters == ord(":")).argmax(axis=1)
    places = np.flatnonzero(np.bincount(colons)[: max(0, room)]).tolist()
    return [(place, np.flatnonzero(colons == place)) for place in places]


def _seconds_of_minute(characters: np.ndarray) -> Floats:
    """From rows of characters that start ":SS.fff"; NaN for the rows that do not."""
    digits = characters - np.uint8(ord("0"))
    regular = (characters[:, 0] == ord(":")) & (digits[:, 1] < 10) & (digits[:, 2] < 10)
    seconds = 10.0 * digits[:, 1] + digits[:, 2]
    running = np.isin(characters[:, 3], list(b".,:_"))
    for place in range(1, digits.shape[1] - 3):
        running &= digits[:, 3 + place] < 10
        if not running.any():
            break
        seconds += digits[:, 3 + place] * running * 10.0**-place
    return np.where(regular, seconds, np.nan)
