"""The page of `days`: the cohort's table, and each day as a strip of 24 hours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND, NOT_WORN
from har_dl.core.locations import READY_MADE_FOLDER
from har_dl.core.terminal import counted
from har_dl.daily.minutes import INTENSITIES, label_columns
from har_dl.daily.tables import DAY_MIN, DayRules, Diary, by_clock_minute, people_table
from har_dl.model_file.reading import ModelFile
from har_dl.reports.figures.charts import MANY_COLOURS
from har_dl.reports.page import page_text
from har_dl.reports.tables import TextTable
from har_dl.runs.layout import MODEL_FILE
from har_dl.signal.calibration import Calibration

_REST, _UNKNOWN = "#c5d3e6", "#9aa3ae"
_BAR_MIN = 5
_BAR_HEIGHT = 30


@dataclass(frozen=True)
class Strip:
    """One day, by the clock on the wall. Paths are SVG's, with a unit for each minute."""

    title: str
    row: Mapping[str, object]
    enmo_path: str
    paths_by_colour: Mapping[str, str]
    not_worn_min: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Section:
    recording: str
    person: str
    clock: str
    strips: Sequence[Strip]
    calibration: Calibration
    warnings: Sequence[str]


class DaysPage:
    """Takes one recording after the other, and keeps only what it shows of each."""

    def __init__(
        self,
        model: ModelFile,
        rules: DayRules,
        bounds_mg: Sequence[float],
        errors: Mapping[str, str],
    ) -> None:
        self._model, self._rules, self._bounds_mg, self._errors = model, rules, bounds_mg, errors
        self._columns = label_columns(model.card)
        *classes, unknown = self._columns
        lively = [name for name in classes if name not in (BACKGROUND, "still")]
        self._colours = dict.fromkeys(classes, _REST) | {unknown: _UNKNOWN}
        self._colours |= {k: MANY_COLOURS[n % len(MANY_COLOURS)] for n, k in enumerate(lively)}
        self._days: list[pd.DataFrame] = []
        self._sections: list[Section] = []

    def add(self, diary: Diary) -> None:
        rows = diary.days.set_index("day").to_dict("index")
        strips = []
        for day, minutes in diary.minutes.groupby("day"):
            date = diary.date_of(day)
            title = f"{date:%a} {date.day} {date:%b %Y}" if date else f"Day {day}"
            strips.append(self._strip(title, rows[day], minutes))
        found = diary.measurement
        clock = "Hours count from the first sample."
        if found.start:
            zone = found.start.tzinfo
            clock = f"Times are in {zone}." if zone else "Times are by the device's own clock."
        self._days.append(diary.days)
        self._sections.append(
            Section(diary.recording, diary.person, clock, strips, found.calibration, found.warnings)
        )

    @property
    def days(self) -> pd.DataFrame:
        return pd.concat(self._days, ignore_index=True)

    def cohort_tables(self) -> tuple[TextTable, TextTable]:
        """For each person: wear and movement, and the minutes of each activity."""
        people = people_table(self.days)
        counts = people["valid_days"].astype(str) + " of " + people["days"].astype(str)
        first = {"person": people.index, "valid days": counts}
        valid = f"A mean valid day (worn for {self._rules.valid_hours:g} h or more)"
        return self._tables(valid, first, people)

    def day_tables(self) -> tuple[TextTable, TextTable]:
        """The same for each day, which suits a single recording."""
        days = self.days
        dates = [date or day for date, day in zip(days["date"], days["day"], strict=True)]
        first = {"day": dates, "valid": ["yes" if valid else "no" for valid in days["valid"]]}
        return self._tables(days["recording"][0], first, days)

    def _tables(
        self, title: str, first: Mapping[str, Sequence[str]], amounts: pd.DataFrame
    ) -> tuple[TextTable, TextTable]:
        """Of the `first` columns, the one that names the rows is in both tables."""
        movement = {
            **first,
            "worn h": _texts(amounts["worn_min"] / 60, 1),
            "ENMO mg": _texts(amounts["enmo_mg"], 1),
            "MVPA min": _texts(amounts[list(INTENSITIES[2:])].sum(axis=1, min_count=1)),
            "steps": _texts(amounts["steps"]),
        }
        key, names = next(iter(first.items()))
        minutes = [_texts(amounts[column]) for column in self._columns.values()]
        rows = list(zip(names, *minutes, strict=True))
        return (
            TextTable(title, list(movement), list(zip(*movement.values(), strict=True))),
            TextTable("Minutes by activity", [key, *self._columns], rows),
        )

    def html(self) -> str:
        days = self.days
        recorded = counted(int((days["recorded_min"] > 0).sum()), "day")
        return page_text(
            "days.html",
            title=f"{recorded} of {counted(days['person'].nunique(), 'person')}",
            cohort=self.cohort_tables(),
            sections=self._sections,
            colours=self._colours,
            errors=[f"{name}: {error}" for name, error in self._errors.items()],
            is_everyday=self._model.content == (READY_MADE_FOLDER / MODEL_FILE).read_bytes(),
            model="/".join(self._model.path.parts[-2:]),
            rules=self._rules,
            bounds_mg=self._bounds_mg,
        )

    def _strip(self, title: str, row: Mapping[str, object], minutes: pd.DataFrame) -> Strip:
        """The hour that summer time skips is blank, and the one that it repeats is drawn once."""

        def sums(amounts: pd.Series) -> NDArray[np.floating]:
            return by_clock_minute(minutes["clock_min"], amounts.fillna(0))

        lengths_min = {label: sums(minutes[name]) for label, name in self._columns.items()}
        lengths_min[NOT_WORN] = sums(minutes["recorded_min"] - minutes["worn_min"])
        stacked = np.array(list(lengths_min.values()))
        longest = np.where(stacked.any(axis=0), stacked.argmax(axis=0), -1)
        runs = {label: _runs(longest == place) for place, label in enumerate(lengths_min)}
        paths = dict.fromkeys(self._colours.values(), "")
        for label, colour in self._colours.items():
            paths[colour] += "".join(f"M{first} 0h{n}v1h-{n}z" for first, n in runs[label])
        worn_min = minutes["worn_min"]
        totals, weights = (
            sums(each).reshape(-1, _BAR_MIN).sum(axis=1)
            for each in (minutes["enmo_mg"] * worn_min, worn_min)
        )
        # By the square root, or the light activity that fills most days would not show.
        shares = np.sqrt(totals / weights.clip(min=1e-9) / self._bounds_mg[-1]).clip(max=1)
        tops = np.round(_BAR_HEIGHT * (1 - shares)).astype(int)
        outline = "".join(f"V{top}h{_BAR_MIN}" for top in tops.tolist())
        enmo_path = f"M0 {_BAR_HEIGHT}{outline}H{DAY_MIN}V{_BAR_HEIGHT}z"
        return Strip(title, row, enmo_path, {c: p for c, p in paths.items() if p}, runs[NOT_WORN])


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The first index and the length of each run of true values."""
    firsts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    return list(np.column_stack([firsts, stops - firsts]).tolist())


def _texts(numbers: pd.Series, decimals: int = 0) -> list[str]:
    return ["-" if np.isnan(number) else f"{number:,.{decimals}f}" for number in numbers]
