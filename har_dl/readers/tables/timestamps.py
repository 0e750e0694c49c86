"""Seconds from times written as text, with or without a date."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from dateutil import parser

from har_dl.core.recording import Floats

_DAY_S = 86_400
_WIDTH = 64
_FRACTION_DIGITS = 9
_STAMP = re.compile(
    r"(?P<date>.*?)[ T_]*(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?))?(?:[.,:_](?P<fraction>\d+))?"
    r" *(?P<half>[ap]m)? *(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
    r"(?: ?[a-z]{3,5})?(?: ?[\[(].*)?",  # The zone's name: CET, or [Europe/London].
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime(1970, 1, 1)


def are_stamps(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell][:20]
    return 2 * sum(bool(_STAMP.fullmatch(cell[:_WIDTH])) for cell in filled) > len(filled)


class StampReader:
    """Reads one column, chunk after chunk. A clock without a date is carried over midnight."""

    def __init__(self) -> None:
        self._date: tuple[str, list[int]] | None = None
        self._day = 0
        self._last_s: float | None = None

    def __call__(self, texts: Sequence[str]) -> Floats:
        """Seconds, NaN where a text is no time.

        Only the first text of each minute is parsed in full. For the others, seconds and their
        fraction are read from a matrix of characters, which is some thirty times as fast.
        """
        if not len(texts):
            return np.empty(0)
        try:
            encoded = np.array(texts, f"S{_WIDTH}")
        except UnicodeEncodeError:
            texts = [re.sub(r"[^ -~]", " ", text) for text in texts]
            encoded = np.array(texts, f"S{_WIDTH}")
        characters = encoded.view(np.uint8).reshape(-1, _WIDTH)
        colons = (characters == ord(":")).argmax(axis=1)
        within_s = np.full(len(texts), np.nan)
        starts = np.ones(len(texts), bool)
        for colon in np.flatnonzero(np.bincount(colons)[: _WIDTH - 7 - _FRACTION_DIGITS]):
            rows = np.flatnonzero(colons == colon)
            block = characters[rows, : colon + 7 + _FRACTION_DIGITS]
            within_s[rows] = _seconds_of_minute(block[:, colon + 3 :])
            minutes = np.ascontiguousarray(block[:, : colon + 3]).view(f"S{colon + 3}").ravel()
            starts[rows[1:]] = (minutes[1:] != minutes[:-1]) | (np.diff(rows) > 1)
        irregular = np.isnan(within_s)
        starts |= irregular | np.r_[False, irregular[:-1]]
        within_s[irregular] = 0
        firsts = np.flatnonzero(starts)
        minutes_s = np.array([self._parse(texts[row]) for row in firsts]) - within_s[firsts]
        return minutes_s[np.cumsum(starts) - 1] + within_s

    def _parse(self, text: str) -> float:
        found = _STAMP.fullmatch(text[:_WIDTH].strip())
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
            time_s -= offset_s if found["sign"] == "+" else -offset_s
        if found["date"]:
            return time_s + _DAY_S * self._day_of(found["date"])
        if self._last_s is not None:
            time_s += period_s * round((self._last_s - time_s) / period_s)
        self._last_s = time_s
        return time_s

    def _day_of(self, date: str) -> float:
        """Days since 1970. 01/02 may be either way round: the smaller step is the right one."""
        if self._date is None or self._date[0] != date:
            orders = (False, False) if re.match(r"\d{4}", date) else (False, True)
            try:
                dates = [
                    parser.parse(date, default=_EPOCH, ignoretz=True, dayfirst=order)
                    for order in orders
                ]
            except (ValueError, ArithmeticError):
                return np.nan
            days = [(day - _EPOCH).days for day in dates]
            if self._date is None:
                self._day = days[0]
            else:
                steps = (new - old for new in days for old in self._date[1])
                self._day += min(steps, key=abs)
            self._date = date, days
        return self._day


def _seconds_of_minute(characters: np.ndarray) -> Floats:
    """From rows of characters that start ":SS.fff"; NaN for the rows that do not."""
    digits = characters - np.uint8(ord("0"))
    regular = (characters[:, 0] == ord(":")) & (digits[:, 1] < 10) & (digits[:, 2] < 10)
    seconds = 10.0 * digits[:, 1] + digits[:, 2]
    running = np.isin(characters[:, 3], list(b".,:_"))
    for place in range(1, _FRACTION_DIGITS + 1):
        running &= digits[:, 3 + place] < 10
        if not running.any():
            break
        seconds += digits[:, 3 + place] * running * 10.0**-place
    return np.where(regular, seconds, np.nan)
