"""Timelines as the files of labelling tools, in which they can be checked and corrected."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Span
from har_dl.core.terminal import printable
from har_dl.datasets.labels.tools import OUR_PREDICTIONS
from har_dl.readers.decoding import head_of

TOOLS = {".txt": "Audacity", ".eaf": "ELAN", ".json": "Label Studio"}
_EAF = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    "FORMAT": "3.0",
    "VERSION": "3.0",
}


def check_label_file(out: Path, recordings: int) -> None:
    """Refuse more recordings than a file with this ending can hold."""
    if out.suffix.lower() in (".txt", ".eaf") and recordings > 1:
        raise HarError(
            f"{out}: a file of {TOOLS[out.suffix.lower()]} holds the labels of one recording. "
            "Give one at a time, or write .json or .csv."
        )


def label_file_text(
    out: Path, timelines: Mapping[Path, Sequence[Span]], read: Callable[[Path], Recording]
) -> str:
    """The text for the ending of `out`, one of `TOOLS`. Label Studio needs each file's clock."""
    if out.suffix.lower() == ".json":
        tasks = [_label_studio_task(path, spans, read(path)) for path, spans in timelines.items()]
        return json.dumps(tasks, indent=1) + "\n"
    ((path, spans),) = timelines.items()
    if out.suffix.lower() == ".eaf":
        return _elan(path, spans, out.parent)
    return "".join(f"{s.start_s:.6f}\t{s.end_s:.6f}\t{_one_line(s.label)}\n" for s in spans)


def _one_line(label: str) -> str:
    return printable(" ".join(label.split()))


def _elan(recording: Path, spans: Sequence[Span], folder: Path) -> str:
    today = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", _EAF, AUTHOR="", DATE=today)
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    SubElement(
        header,
        "LINKED_FILE_DESCRIPTOR",
        LINK_URL=recording.absolute().as_uri(),
        RELATIVE_LINK_URL=printable(Path(os.path.relpath(recording, folder)).as_posix()),
        MIME_TYPE="text/plain",
    )
    slots = SubElement(root, "TIME_ORDER")
    tier = SubElement(root, "TIER", LINGUISTIC_TYPE_REF="default-lt", TIER_ID="activity")
    for number, span in enumerate(spans, 1):
        first, last = f"ts{2 * number - 1}", f"ts{2 * number}"
        for slot, time_s in (first, span.start_s), (last, span.end_s):
            SubElement(slots, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(round(time_s * 1000)))
        annotation = SubElement(
            SubElement(tier, "ANNOTATION"),
            "ALIGNABLE_ANNOTATION",
            ANNOTATION_ID=f"a{number}",
            TIME_SLOT_REF1=first,
            TIME_SLOT_REF2=last,
        )
        SubElement(annotation, "ANNOTATION_VALUE").text = _one_line(span.label)
    SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID="default-lt", TIME_ALIGNABLE="true")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _label_studio_task(
    path: Path, spans: Sequence[Span], recording: Recording
) -> dict[str, object]:
    """As predictions, which Label Studio keeps apart from what a person has confirmed."""
    # A column of dates holds no numbers to count in.
    has_dates = path.is_file() and re.search(r"\d \d\d:\d\d|\dT\d\d:", head_of(path)[-1000:])

    def in_column(time_s: float) -> float | str:
        origin_s, unit_s = recording.clock or (0.0, 1.0)
        if has_dates and unit_s == 1 and (date := recording.time_at(time_s)):
            return date.isoformat(" ", "milliseconds")
        jumped_s = sum(jump_s for at_s, jump_s in recording.jumps_s if at_s <= time_s)
        return round((origin_s + time_s + jumped_s) / unit_s, 6)

    regions = [
        {
            "id": f"r{number}",
            "type": "timeserieslabels",
            "from_name": "label",
            "to_name": "ts",
            "value": {
                "start": in_column(span.start_s),
                "end": in_column(span.end_s),
                "instant": False,
                "timeserieslabels": [span.label],
            },
        }
        for number, span in enumerate(spans, 1)
    ]
    predictions = [{"model_version": OUR_PREDICTIONS, "result": regions}]
    return {"data": {"csv": path.as_posix()}, "predictions": predictions}
