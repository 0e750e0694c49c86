"""The files of labelling tools: Audacity, ELAN, Label Studio, BORIS and Edge Impulse."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from har_dl.core.annotations import IGNORE, NOT_WORN, UNLABELLED
from har_dl.core.recording import Span
from har_dl.datasets.labels.rows import LabelRow, LayoutError
from har_dl.datasets.labels.table import Table, read_table, split_cells
from har_dl.datasets.labels.times import Meaning, Time, parse_number, parse_time
from har_dl.readers.decoding import head_of
from har_dl.readers.names import plain_label, words_of

Parser = Callable[[str, str], Iterator[LabelRow]]
"""From a file's text, and its name as the user knows it, to its labels."""

OUR_PREDICTIONS = "har-dl"
_SUFFIXES = {".eaf", ".json", ".labels", ".txt", ".tsv", ".csv"}
# What a timeline says where it names no activity.
_NO_ACTIVITY = {"unknown", NOT_WORN}
_LABEL_WORDS = {"label", "activity", "class", "annotation", "behavior", "behaviour"}
_OTHER_TABLES = {"path", "file", "filename", "recording", "x", "ax"}
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, SyntaxError, RecursionError)
_SECONDS = r"-?\d+(?:[.,]\d+)?"
_ELAN_TIME = re.compile(r"\d\d:[0-5]\d:[0-5]\d[.,]\d+|(\d{1,9}[.,]\d{1,9})|(\d{1,12})")


def parser_of(path: Path) -> Parser | None:
    """The parser of a label file, which is told by its content; None for any other file."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES or path.name.startswith((".", "~$")):
        return None
    try:
        head = head_of(path) if path.is_file() else ""
    except OSError:
        return None
    top = head[:4096].lstrip()
    if suffix == ".eaf" or "<ANNOTATION_DOCUMENT" in top:
        return _elan
    if path.name.lower() == "info.labels":
        return _edge_impulse
    if suffix == ".json":
        is_task = re.search(r'"(annotations|completions|predictions)"\s*:\s*\[', head)
        is_task = is_task and re.search(r'"(data|result)"\s*:', head)
        return _label_studio if is_task or '"timeserieslabels"' in head else None
    if re.search(r"observation.id", top, re.I) and re.search(r"\bbehaviou?r\b", top, re.I):
        return _boris
    if re.search(r"begin.time.-.", top, re.I):
        return _elan_columns
    lines = top.splitlines()[: -1 if head[4096:] else None]
    lines = [line for line in lines if line.strip() and not line.startswith(("\\", "#", '"#'))]
    if any(map(_is_header_of_stretches, lines[:5])):
        return _own_table
    separator = _separator(top)
    # A few lines tell whether the others are worth a look.
    for parser, edges_of in (_audacity, _audacity_edges), (_elan_lines, _elan_edges):
        has_any = any(edges_of(_cells(line, separator)) for line in lines[:2] + lines[-2:])
        if has_any and _are_stretches([edges_of(_cells(line, separator)) for line in lines]):
            return parser
    return None


def _separator(text: str) -> str:
    """Commas and spaces may also stand inside the cells."""
    return next((each for each in "\t;," if text.count(each) > text.strip().count("\n")), " ")


def _cells(line: str, separator: str) -> list[str]:
    cells = (cell.strip(" \x1a") for cell in line.split(separator.strip(" ") or None))
    return [cell[1:-1] if cell[:1] == '"' == cell[1:][-1:] else cell for cell in cells]


def _are_stretches(lines: Sequence[tuple[float, float] | None]) -> bool:
    """Rows of samples may look like a start and an end, but these do not follow one another."""
    edges = [each for each in lines if each]
    in_order = sum(a[0] <= (a[0] + a[1]) / 2 < b[0] for a, b in pairwise(edges))
    return 0 < len(edges) >= len(lines) / 2 and (len(edges) <= 20 or in_order >= len(edges) / 2)


def read_label_file(parser: Parser, text: str, source: str) -> list[LabelRow]:
    """A stretch without a text is ignored if others in its tier have one.

    If none has, the tier is the class: ELAN names it, and elsewhere it is called "event".
    """
    try:
        rows = list(parser(text, source))
    except _DAMAGE as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise LayoutError(f"{source}: its labels cannot be read: {what}.") from error
    has_texts = {row.tiers for row in rows if row.span.label.strip()}

    def label_of(row: LabelRow) -> str:
        if label := plain_label(row.span.label):
            return IGNORE if label in _NO_ACTIVITY else label
        if row.start is None:
            return UNLABELLED
        if row.tiers in has_texts:
            return IGNORE
        return row.tiers[0] if parser in (_elan, _elan_lines) else "event"

    def span_of(row: LabelRow) -> Span:
        person = plain_label(row.span.subject or "") or None
        return replace(row.span, label=label_of(row), subject=person)

    return [replace(row, span=span_of(row)) for row in rows]


def _with_times(row: LabelRow, start_s: float, end_s: float) -> LabelRow:
    return replace(row, start={Meaning.SECONDS: start_s}, end={Meaning.SECONDS: end_s})


def _audacity_edges(cells: Sequence[str]) -> tuple[float, float] | None:
    """The start and end in a line that has a label too, and not more samples."""
    text = " ".join(cells[2:])
    if len(cells) < 3 or re.match(rf"-?\d+[.,]\d+|{_SECONDS}\s+-?\d", text):
        return None
    return _audacity_times(cells)


def _audacity_times(cells: Sequence[str]) -> tuple[float, float] | None:
    start_s, end_s = (parse_number(cell.replace(",", ".")) for cell in [*cells, "", ""][:2])
    return None if start_s is None or end_s is None else (start_s, end_s)


def _audacity(text: str, source: str) -> Iterator[LabelRow]:
    """Tracks follow one another, so each step back in time starts a new one."""
    track, last_s, separator = 0, float("inf"), _separator(text[:4096])
    for number, line in enumerate(text.splitlines(), 1):
        cells = _cells(line, separator)
        if times_s := _audacity_times(cells):
            track, last_s = track + (times_s[0] < last_s), times_s[0]
            label = separator.join(cells[2:]).strip(separator)
            row = LabelRow(Span(label), source, f"line {number}", tiers=(f"track{track}",))
            yield _with_times(row, *times_s)
        elif _is_meant_as_a_row(cells):
            raise ValueError(f"line {number} is not start, end and label, parted by tabs")


def _is_meant_as_a_row(cells: Sequence[str]) -> bool:
    """Titles are not, nor the lines in which Audacity keeps frequencies."""
    has_number = any(re.match(r"-?\d", cell) for cell in cells)
    return has_number and not cells[0].startswith(("\\", "#"))


def _is_header_of_stretches(line: str) -> bool:
    """A manifest for one recording. A table that names recordings may be a timeline of ours."""
    words = set(words_of(line))
    kinds = ({"start", "begin", "onset"}, {"end", "stop", "offset", "duration"}, _LABEL_WORDS)
    return all(words & each for each in kinds) and not words & _OTHER_TABLES


def _own_table(text: str, source: str) -> Iterator[LabelRow]:
    table = read_table(text, source, lambda names: "label" in names)
    if table is None or len(table.time_columns) < 2:
        raise ValueError("it needs the columns start_s, end_s and label")
    for number, cells in table.rows.items():
        try:
            span = Span(cells["label"], subject=cells.get("subject") or None)
            yield table.label_row(number, replace(span, count=table.count(number)))
        except ValueError as error:
            raise ValueError(f"row {number}, {error}") from None


def _elan(text: str, source: str) -> Iterator[LabelRow]:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which ELAN never does")
    root = ElementTree.fromstring(text.lstrip())
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    by_id = {each.attrib["ANNOTATION_ID"]: each for each in root.iterfind("TIER/ANNOTATION/*")}
    linked = root.findall("HEADER/LINKED_FILE_DESCRIPTOR")
    signals = [each for each in linked if not each.get("LINK_URL", "").endswith(".xml")]
    names = tuple(unquote(each.get("LINK_URL", "")) for each in signals)
    # A linked signal's origin is its own time at ELAN's zero. A video's origin moves no label.
    origin_ms = float(signals[0].get("TIME_ORIGIN", 0)) if signals else 0.0
    for tier in root.iter("TIER"):
        name, person = tier.attrib["TIER_ID"], tier.get("PARTICIPANT") or None
        labels_by_parent = defaultdict(list)
        for annotation in tier.iterfind("ANNOTATION/*"):
            parent = annotation
            for _ in range(20):  # Tiers may depend on dependent tiers.
                parent = by_id.get(parent.get("ANNOTATION_REF", ""), parent)
            labels_by_parent[parent].append(annotation.findtext("ANNOTATION_VALUE") or "")
        for parent, labels in labels_by_parent.items():
            place = f"annotation {parent.get('ANNOTATION_ID')} of the tier {name}"
            span = Span(labels[0], subject=person)
            row = LabelRow(span, source, place, tiers=(name,), recording=names)
            start_ms, end_ms = (slots[parent.attrib[f"TIME_SLOT_REF{n}"]] for n in (1, 2))
            if labels[1:] or start_ms is None or end_ms is None:
                yield replace(row, has_times=False)
            else:
                yield _with_times(
                    row, *((float(ms) + origin_ms) / 1000 for ms in (start_ms, end_ms))
                )


def _row_of(table: Table, number: int, label: str, person: str) -> LabelRow:
    """These tools count from the start of their media, never by the time of day."""
    try:
        row = table.label_row(number, Span(label, subject=person or None))
    except ValueError as error:
        raise ValueError(f"row {number}, {error}") from None
    start, end = (
        {Meaning.SECONDS: time[Meaning.ELAPSED]} if time and Meaning.ELAPSED in time else time
        for time in (row.start, row.end)
    )
    if start is None:
        raise ValueError(f"row {number} has no start")
    return replace(row, start=start, end=end if end or row.duration_s else start)


def _elan_columns(text: str, source: str) -> Iterator[LabelRow]:
    """ELAN's table with a header, which has a column for each tier or one that names them."""
    is_time = re.compile(r"(begin_time|end_time|duration)(_|$)").match
    table = read_table(text, source, lambda names: len([*filter(is_time, names)]) > 1)
    if table is None or len(table.time_columns) < 2:
        raise ValueError("it needs a begin time, and an end time or a duration")
    table = replace(table, usual_mark=".")
    others = {"path", "file_path", "subject", "annotator", "tier"}
    tiers = [name for name in table.titles if name not in others and not is_time(name)]
    for number, cells in table.rows.items():
        names = (cells["path"],) if cells.get("path") else ()
        for column in filter(cells.get, tiers):
            row = _row_of(table, number, cells[column], cells.get("subject", ""))
            yield replace(row, tiers=(cells.get("tier") or table.titles[column],), recording=names)


def _elan_edges(cells: Sequence[str]) -> tuple[float, float] | None:
    """The start and end in a line of ELAN's table without a header; None for any other line.

    It has the tier, the participant, the begin in each chosen format, then the end and perhaps
    the duration likewise, the annotation, and perhaps the file.
    """
    if not cells or not re.search(r"[^\W\d]", cells[0]) or re.search(r"\d:\d|\d\.\d", cells[0]):
        return None
    cells = _without_files(cells)
    first = 2 - (len(cells) == 4 or any(":" in cell for cell in cells[1:2]))
    times = [time for cell in cells[first:-1] if (time := _ELAN_TIME.fullmatch(cell))]
    alike = [time[0] for time in times if time.lastindex == times[0].lastindex]
    if len(alike) not in (2, 3) or len(times) < len(cells) - first - 1:
        return None
    unit_s = 1e-3 if times[0][2] else 1.0
    start_s, end_s, *length_s = (
        next(iter(parse_time(t, unit_s, t[-4:-3]).values())) for t in alike
    )
    is_sound = start_s < end_s and all(abs(end_s - start_s - each) < 0.01 for each in length_s)
    return (start_s, end_s) if is_sound else None


def _without_files(cells: Sequence[str]) -> list[str]:
    """Up to the annotation, which may be empty."""
    kept = [cell for cell in cells if not cell.lower().endswith(".eaf")]
    while len(kept) > 4 and not kept[-1] and not _ELAN_TIME.fullmatch(kept[-2]):
        kept.pop()
    return kept


def _elan_lines(text: str, source: str) -> Iterator[LabelRow]:
    for number, cells in enumerate(split_cells(text, _separator(text[:4096]), source), 1):
        if edges_s := _elan_edges(cells):
            tier, person, *others = _without_files(cells)
            span = Span(others[-1], subject=person if others[2:] and ":" not in person else None)
            files = tuple(cell for cell in cells if cell.lower().endswith(".eaf"))
            row = LabelRow(span, source, f"line {number}", tiers=(tier,), recording=files)
            yield _with_times(row, *edges_s)
        elif _is_meant_as_a_row(cells):
            raise ValueError(f"line {number} is not tier, participant, begin, end and annotation")


def _boris(text: str, source: str) -> Iterator[LabelRow]:
    table = read_table(text, source, lambda names: {"observation_id", "label"} <= set(names))
    if table is None or not {"start", "end"} <= table.time_columns.keys():
        raise ValueError("it has no start and stop. In BORIS, export the aggregated events")
    table = replace(table, usual_mark=".")
    for number, cells in table.rows.items():
        person = cells.get("subject", "").removeprefix("No focal subject")
        tiers = (person, cells.get("behavioral_category", "").removeprefix("Not defined"))
        names = (cells.get(key) for key in ("observation_id", "media_file_name", "media_file"))
        row = _row_of(table, number, cells["label"], person)
        yield replace(row, tiers=(*filter(None, tiers),), recording=(*filter(None, names),))


def _label_studio(text: str, source: str) -> Iterator[LabelRow]:
    tasks = json.loads(text)
    for number, task in enumerate(tasks if isinstance(tasks, list) else [tasks], 1):
        values = [task.get("file_upload"), *task.get("data", task).values()]
        names = [unquote(name) for name in values if isinstance(name, str)]
        # An uploaded file has eight hex digits before its name.
        names += [re.sub(r"(^|/)[\da-f]{8}-(?!.*/)", r"\1", name) for name in names]
        place = f"task {task.get('id', number)}"
        whole = LabelRow(Span(UNLABELLED), source, place, recording=(*names,))
        if (regions := _regions_of(task)) == []:
            yield whole
        for region in regions or ():
            value, tier = region["value"], region.get("from_name", "label")
            start, end = _label_studio_time(value["start"]), _label_studio_time(value["end"])
            for label in value["timeserieslabels"] or [""]:
                yield replace(whole, span=Span(str(label)), start=start, end=end, tiers=(tier,))


def _regions_of(task: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Those of a task's ground truth, or else its last annotation; None if it has none."""
    annotations = task.get("annotations", task.get("completions"))
    if annotations is None:
        # The short export has bare values, and a timeline of ours has only predictions.
        short = [
            {"from_name": name, "value": value}
            for name, values in task.items()
            for value in (values if isinstance(values, list) else ())
            if isinstance(value, dict) and "timeserieslabels" in value
        ]
        ours = [p for p in task.get("predictions", ()) if p.get("model_version") == OUR_PREDICTIONS]
        annotations = [{"result": short}] if short else ours
    if not (done := [each for each in annotations if not each.get("was_cancelled")]):
        return None
    chosen = max(reversed(done), key=lambda each: bool(each.get("ground_truth")))
    return [each for each in chosen["result"] if "timeserieslabels" in each.get("value", ())]


def _label_studio_time(value: float | str) -> Time:
    """In the terms of the time column, with dates as milliseconds. Without one, it counts rows."""
    if isinstance(value, str) and not re.fullmatch(_SECONDS, value):
        return parse_time(value)
    if not abs(number := float(value)) < 1e20:
        raise ValueError(f"{value} is no time")
    by_date = {Meaning.OWN_CLOCK: number / 1000} if number > 1e11 else {}
    return {Meaning.COLUMN: number, **by_date, Meaning.ROW: number}


def _edge_impulse(text: str, source: str) -> Iterator[LabelRow]:
    for file in json.loads(text)["files"]:
        label = file.get("label", {})
        whole = LabelRow(Span(UNLABELLED), source, file["path"], recording=(str(file["path"]),))
        if label.get("type") == "label":
            yield replace(whole, span=Span(str(label["label"])))
        for part in label.get("labels", ()):
            start, end = int(part["startIndex"]), int(part["endIndex"]) + 1
            span = Span(str(part["label"]))
            yield replace(whole, span=span, start={Meaning.ROW: start}, end={Meaning.ROW: end})
