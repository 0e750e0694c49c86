"""Tables of labels: their cells, however a spreadsheet saved them, and their columns of times."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from har_dl.core.recording import Span
from har_dl.core.terminal import first_few
from har_dl.datasets.labels.rows import LabelRow, LayoutError
from har_dl.datasets.labels.times import Meaning, Time, decimal_mark, parse_number, parse_time
from har_dl.readers.names import words_of

_SYNONYMS = {
    "path": ("file", "filename", "file_name", "file_path", "recording"),
    "label": ("activity", "class", "behavior", "behaviour", "annotation", "exercise", "gesture"),
    "subject": ("person", "participant", "user", "subject_id"),
    "count": ("reps", "repetitions"),
}
_ROLE_WORDS = {
    "start": "start starts begin beginning onset tstart starttime anfang beginn début inicio",
    "end": "end ends stop finish tend endtime stoptime ende fin",
    "duration": "duration dur length dauer durée",
}
# These may mean something else, so they count only in pairs.
_PAIRS = ("from to", "from until", "first last", "onset offset", "t0 t1", "t1 t2", "von bis")
_FILLERS = {"t", "time", "timestamp", "datetime", "at", "in", "hh", "mm", "number", "no"}
_FILLERS |= {"activity", "label", "event", "segment"}
# In seconds, or None for samples. ELAN's "ss.msec" are seconds, so these come first.
_UNITS: Mapping[str, float | None] = {
    **dict.fromkeys(("s", "ss", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("idx", "index", "sample", "samples", "row", "rows")),
    "us": 1e-6,
    "ns": 1e-9,
}
# As we write text that a spreadsheet would run as a formula.
_ESCAPED = re.compile(r"^'(?=[-=+@'])")


@dataclass(frozen=True)
class Table:
    """`rows` have their cells by column, and are numbered as a spreadsheet would show them.

    A column goes by our name for it, or else by its title in lower case with underscores.
    `usual_mark` is the decimal mark to assume if the numbers do not show theirs.
    `columns` are these names in the file's order, with "" for a column without a title.
    """

    source: str
    titles: dict[str, str]
    rows: dict[int, dict[str, str]]
    usual_mark: str | None
    columns: list[str]
    separator: str

    @cached_property
    def time_columns(self) -> dict[str, str]:
        """The columns of "start", "end" and "duration", as far as there are any."""
        plain = sorted(
            (name for name, words in self._words.items() if len(words) == 1),
            key=lambda name: (self._unit_s(name) != 1, not name.endswith("_s")),
        )
        by_word = {self._words[name][0]: name for name in reversed(plain)}
        found = {
            role: names[0]
            for role, words in _ROLE_WORDS.items()
            if (names := [name for name in plain if self._words[name][0] in words.split()])
        }
        for first, second in map(str.split, _PAIRS):
            if self._has_times(by_word.get(first)) and self._has_times(by_word.get(second)):
                found = {"start": by_word[first], "end": by_word[second]} | found
        for word in ("from", "offset") if "duration" in found else ():
            if self._has_times(by_word.get(word)):
                found.setdefault("start", by_word[word])
        if "end" in found or "start" not in found:
            found.pop("duration", None)
        if len(found) < 2:
            self._refuse_unknown_times(found)
        return found

    @cached_property
    def _words(self) -> dict[str, list[str]]:
        """For each column, the words of its title that are neither a unit nor a filler."""
        return {
            name: [word for word in words_of(title) if word not in _FILLERS and word not in _UNITS]
            for name, title in self.titles.items()
        }

    def _unit_s(self, column: str, default_s: float | None = 1.0) -> float | None:
        words = words_of(self.titles[column])
        return next((unit_s for word, unit_s in _UNITS.items() if word in words), default_s)

    def _has_times(self, column: str | None) -> bool:
        cells = [row[column] for row in self.rows.values() if column and row[column]]
        return bool(cells) and all(re.search(r"^[\d.,]+$|\d:\d\d", cell) for cell in cells)

    def _refuse_unknown_times(self, found: Mapping[str, str]) -> None:
        """Kept as a free column, it would quietly give the label to the whole recording."""
        edges = " ".join([_ROLE_WORDS["start"], _ROLE_WORDS["end"], *(_PAIRS if found else ())])
        names = (name for name, words in self._words.items() if set(edges.split()) & set(words))
        if odd := [self.titles[n] for n in names if n not in found.values() and self._has_times(n)]:
            raise LayoutError(
                f"{self.source}: it is unclear what {first_few(odd)} counts. Give start_s and "
                "end_s, in seconds. If it is not the time of a stretch, rename it."
            )

    @cached_property
    def decimal_mark(self) -> str | None:
        cells = (row[name] for row in self.rows.values() for name in self.time_columns.values())
        return decimal_mark(cells) or self.usual_mark

    @cached_property
    def units_s(self) -> dict[str, float | None]:
        """A column without a unit counts as the start does, as "length" beside "start_ms"."""
        start = self.time_columns.get("start")
        default_s = self._unit_s(start) if start else 1.0
        return {role: self._unit_s(name, default_s) for role, name in self.time_columns.items()}

    def label_row(self, number: int, span: Span) -> LabelRow:
        """The span with the times of this row. ValueError names a cell that is no time."""
        start, end, duration = (self._time(number, role) for role in _ROLE_WORDS)
        duration_s = None
        if duration and Meaning.ROW in duration and start and Meaning.ROW in start:
            end = {Meaning.ROW: start[Meaning.ROW] + duration[Meaning.ROW]}
        elif duration:
            duration_s = duration.get(Meaning.SECONDS, duration.get(Meaning.ELAPSED))
            if duration_s is None:
                raise ValueError(f"{self.time_columns['duration']} must be given in seconds.")
        return LabelRow(span, self.source, f"row {number}", start, end, duration_s)

    def _time(self, number: int, role: str) -> Time | None:
        column = self.time_columns.get(role, "")
        if not (text := self.rows[number].get(column)):
            return None
        unit_s = self.units_s[role]
        try:
            return parse_time(text, unit_s, self.decimal_mark if unit_s else None)
        except ValueError as error:
            raise ValueError(f"{self.titles[column]}: {error}") from None

    def count(self, number: int) -> float | None:
        text = self.rows[number].get("count", "")
        count = parse_number(text, None)
        if text not in ("", "-", "NA", "n/a") and (count is None or count < 0):
            raise ValueError(f"count is '{text}'. Write the repetitions, or leave it empty.")
        return count


def read_table(text: str, source: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line whose column names pass `is_header`, if any does."""
    for separator in ",;\t|":
        lines = list(split_cells(text, separator, source))
        for line, cells in enumerate(lines[:20]):
            if is_header(_column_names(cells)):
                return _table(lines, line, separator, source)
    return None


def split_cells(text: str, separator: str, source: str) -> Iterator[list[str]]:
    lines = io.StringIO(unicodedata.normalize("NFC", text).removesuffix("\x1a"), newline="")
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield [_ESCAPED.sub("", cell.strip()) for cell in cells]
    except csv.Error as error:
        raise LayoutError(f"{source}: is not a CSV table ({error}). Save it as CSV.") from error


def _column_names(cells: list[str]) -> list[str]:
    plain = (unicodedata.normalize("NFKC", cell).lower() for cell in cells)
    names = [re.sub(r"\W+", "_", cell).strip("_") for cell in plain]
    for name, synonyms in _SYNONYMS.items():
        stand_in = next((each for each in synonyms if each in names), None)
        if name not in names and stand_in:
            names[names.index(stand_in)] = name
    return names


def _table(lines: list[list[str]], line: int, separator: str, source: str) -> Table:
    header = _column_names(lines[line])
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise LayoutError(f"{source}: has two columns named {min(twice)}. Rename one.")
    width = max(place for place, name in enumerate(header, 1) if name)
    rows = {}
    for number, cells in enumerate(lines[line + 1 :], line + 2):
        if not any(cells) or cells == lines[line]:
            continue
        if any(cells[width:]):
            raise LayoutError(
                f"{source}, row {number}: has more cells than the header. "
                f"Put quotes around a cell that holds '{separator}'."
            )
        padded = zip(header, cells + [""] * width, strict=False)
        rows[number] = {name: cell for name, cell in padded if name}
    titles = {name: title for name, title in zip(header, lines[line], strict=True) if name}
    return Table(source, titles, rows, "." if separator == "," else None, header, separator)
