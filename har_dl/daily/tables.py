"""From a recording's minutes to its days, and from those to a row for each person."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from har_dl.core.annotations import NOT_WORN
from har_dl.core.recording import Floats, Ints, clock_time, iso_time
from har_dl.daily.minutes import INTENSITIES, Measurement

DAY_MIN = 1440
_NO_DATE = datetime(2001, 1, 1)
_MIN_EVIDENCE_MIN = 0.5
"""A time of day that was worn for less, over all days, is not imputed."""


@dataclass(frozen=True)
class DayRules:
    """What a study decides. None of it needs the recordings to be read again."""

    valid_hours: float = 16.0
    min_bout_s: float = 0.0
    impute: bool = False


@dataclass(frozen=True, eq=False)
class Diary:
    """The tables of one recording. `columns` names the column of minutes for each label."""

    recording: str
    person: str
    measurement: Measurement
    columns: Mapping[str, str]
    rules: DayRules

    @cached_property
    def minutes(self) -> pd.DataFrame:
        """The measured ones, with their `day`, `date`, `time`, `clock_min` and longest `label`."""
        measured, is_dated = self.measurement.minutes, self.measurement.start is not None
        moments = [clock_time(self._origin, (), 60 * n) for n in measured["minute"].tolist()]
        labels = measured[list(self.columns.values())].set_axis(list(self.columns), axis=1)
        labels[NOT_WORN] = measured["recorded_min"] - measured["worn_min"]
        return measured.assign(
            day=[(moment.date() - self._origin.date()).days + 1 for moment in moments],
            date=[moment.date().isoformat() for moment in moments] if is_dated else "",
            time=[(moment if is_dated else moment.time()).isoformat() for moment in moments],
            clock_min=[60 * moment.hour + moment.minute for moment in moments],
            label=labels.idxmax(axis=1),
        )

    def minutes_table(self) -> pd.DataFrame:
        """As in minutes.csv."""
        amounts = self.measurement.minutes.columns.drop("minute")
        table = self.minutes[["day", "date", "time", "label", *amounts]].round(3)
        return self._named(table.round({"enmo_mg": 2}))

    @cached_property
    def days(self) -> pd.DataFrame:
        """As in days.csv: every day from the first to the last, even those without samples."""
        minutes = self.minutes
        numbers = range(minutes["day"].min(), minutes["day"].max() + 1)
        amounts = minutes[["steps", *INTENSITIES, *self.columns.values()]].assign(
            enmo_mg=minutes["enmo_mg"] * minutes[list(INTENSITIES)].sum(axis=1)
        )
        sums = amounts.join(minutes[["recorded_min", "worn_min"]]).groupby(minutes["day"]).sum()
        if self.rules.impute:
            sums = sums.add(self._imputed(amounts), fill_value=0)
        sums = sums.reindex(numbers, fill_value=0)
        sums["enmo_mg"] /= sums[list(INTENSITIES)].sum(axis=1)
        if minutes["enmo_mg"].isna().all() and minutes["worn_min"].any():
            sums[list(INTENSITIES)] = np.nan
        sums = sums.round(2).assign(steps=sums["steps"].round().astype(int))
        table = sums.assign(
            day=numbers,
            date=[str(self.date_of(day) or "") for day in numbers],
            length_h=[len(self._minutes_of(day)) / 60 for day in numbers],
            valid=(sums["worn_min"] >= 60 * self.rules.valid_hours) & (sums["worn_min"] > 0),
        )
        first = ["day", "date", "length_h", "recorded_min", "worn_min", "valid"]
        first += ["imputed_min"] * self.rules.impute
        table = table[[*first, "enmo_mg", "steps", *INTENSITIES, *self.columns.values()]]
        return self._named(table.join(self._bouts(numbers)).reset_index(drop=True))

    def date_of(self, day: int) -> date | None:
        return self._midnight(day).date() if self.measurement.start else None

    def summary(self) -> dict[str, object]:
        """Its row in recordings.csv."""
        calibration = self.measurement.calibration
        return {
            "recording": self.recording,
            "person": self.person,
            "start_time": iso_time(self.measurement.start),
            "days": len(self.days),
            "valid_days": int(self.days["valid"].sum()),
            "calibrated": not calibration.why_not,
            "why_not_calibrated": calibration.why_not,
            "error_before_mg": calibration.error_before_mg,
            "error_after_mg": calibration.error_after_mg,
            **{f"gain_{axis}": each for axis, each in zip("xyz", calibration.gain, strict=True)},
            **{f"offset_{a}_mg": mg for a, mg in zip("xyz", calibration.offset_mg, strict=True)},
            "warnings": " ".join(self.measurement.warnings),
        }

    @cached_property
    def _origin(self) -> datetime:
        """Minute 0."""
        return (self.measurement.start or _NO_DATE).replace(second=0, microsecond=0)

    def _midnight(self, day: int) -> datetime:
        return datetime.combine(self._origin + timedelta(day - 1), time(), self._origin.tzinfo)

    def _minutes_of(self, day: int) -> range:
        """Those from one local midnight to the next, which summer time may bring nearer."""
        moments = self._origin, self._midnight(day), self._midnight(day + 1)
        origin, first, stop = (each.astimezone(UTC) if each.tzinfo else each for each in moments)
        return range(
            (first - origin) // timedelta(minutes=1), (stop - origin) // timedelta(minutes=1)
        )

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        named = table.assign(recording=self.recording, person=self.person)
        return named[["recording", "person", *table.columns]]

    def _bouts(self, numbers: range) -> pd.DataFrame:
        """How many begin on each day, for each class."""
        bouts = self.measurement.bouts
        bouts = bouts[bouts["seconds"] >= self.rules.min_bout_s]
        days = bouts["minute"].map(self.minutes.set_index("minute")["day"])
        *classes, _ = self.columns  # The last label is that of unknown time.
        counts = {f"{k}_bouts": days[bouts["label"] == k].value_counts() for k in classes}
        return pd.DataFrame(counts, index=numbers).fillna(0).astype(int)

    def _imputed(self, amounts: pd.DataFrame) -> pd.DataFrame:
        """For each day with samples, what its unworn time holds on average at that time of day."""
        minutes = self.minutes
        amounts = amounts.assign(imputed_min=minutes["worn_min"])
        sums = amounts.groupby(minutes["clock_min"]).sum()
        sums = sums[sums["imputed_min"] >= _MIN_EVIDENCE_MIN]
        usual = sums.div(sums["imputed_min"], axis=0).reindex(range(DAY_MIN), fill_value=0)
        imputed = {}
        for day, own in minutes.groupby("day"):
            moments = (clock_time(self._origin, (), 60 * n) for n in self._minutes_of(day))
            occurs = by_clock_minute(np.array([60 * m.hour + m.minute for m in moments]))
            missing_min = occurs - by_clock_minute(own["clock_min"], own["worn_min"])
            imputed[day] = usual.mul(missing_min.clip(min=0), axis=0).sum()
        return pd.DataFrame(imputed).T


def by_clock_minute(clock_min: Ints, amounts: Floats | None = None) -> Floats:
    """The sums, or else the counts, for each minute from 00:00 to 23:59."""
    return np.bincount(clock_min, amounts, DAY_MIN).astype(float)


def people_table(days: pd.DataFrame) -> pd.DataFrame:
    """By person: the `days` with samples, the `valid_days`, and each amount's mean over those."""
    days = days[days["recorded_min"] > 0]
    counts = days.groupby("person", sort=False)["valid"].agg(days="size", valid_days="sum")
    return counts.join(days[days["valid"]].groupby("person").mean(numeric_only=True))
