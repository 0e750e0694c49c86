"""The messages of Sensor Logger's HTTP Push, as sent: the app's names, units and signs."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import Series
from har_dl.core.sensors import MOTION_GAP_S

_AXES = ("x", "y", "z")
_FIELDS = {
    "totalacceleration": _AXES,
    "accelerometer": _AXES,
    "gravity": _AXES,
    "accelerometeruncalibrated": _AXES,
    "gyroscope": _AXES,
    "barometer": ("pressure",),
}
# Far beyond any phone's sensors, and far from what overflows a float32 when squared.
_MAX_VALUE = 1e5
_MAX_TIME_NS = 2.0**63
_MAX_ID_CHARACTERS = 200


@dataclass(frozen=True, eq=False)
class Message:
    """One POST. `series` has the app's sensor names, and times in seconds since 1970.

    `unusable` counts the readings that were left out; `has_accuracy` is a mark of Android.
    """

    number: int | None
    session: str
    device: str
    series: Mapping[str, Series]
    unusable: int = 0
    has_accuracy: bool = False
    after_set_back: Mapping[str, Series] = field(default_factory=dict)
    """The samples that follow `series`, if the phone's clock was set back within this batch."""
    from_browser: bool = False
    """Whether the live page sent it, from the sensors of the phone that it is open on."""
    ends: bool = False
    """Whether it is the last of its recording. Only the live page says so."""


def parse_message(body: bytes) -> Message:
    """Read a POST's body. That of the app's test button gives a message without samples."""
    try:
        content = json.loads(body) if body.strip() else {}
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or not isinstance(content.get("payload", []), list):
        raise HarError(
            "This is not a message of Sensor Logger's HTTP Push: "
            "send a JSON object with a list under 'payload'."
        )
    rows: dict[str, list[list[float]]] = defaultdict(list)
    unusable, has_accuracy = 0, False
    for entry in content.get("payload", []):
        name = str(entry.get("name")).lower() if isinstance(entry, dict) else ""
        if name not in _FIELDS:
            continue
        has_accuracy |= "accuracy" in entry
        if row := _reading(entry, _FIELDS[name]):
            rows[name].append(row)
        else:
            unusable += 1
    steps_back = {name: _step_back(table) for name, table in rows.items()}
    number = re.fullmatch(r"([0-9]{1,18})(\.0)?", str(content.get("messageId")))
    return Message(
        number=int(number[1]) if number else None,
        session=str(content.get("sessionId"))[:_MAX_ID_CHARACTERS],
        device=str(content.get("deviceId"))[:_MAX_ID_CHARACTERS],
        series={name: _in_order(rows[name][:row]) for name, row in steps_back.items()},
        unusable=unusable,
        has_accuracy=has_accuracy,
        after_set_back={name: _in_order(rows[name][r:]) for name, r in steps_back.items() if r},
        from_browser=content.get("source") == "browser",
        ends=content.get("ends") is True,
    )


def _reading(entry: dict[str, Any], fields: tuple[str, ...]) -> list[float] | None:
    try:
        # The app's documentation shows readings both under "values" and beside the name.
        source = entry.get("values", entry)
        time_ns, values = float(entry["time"]), [float(source[name]) for name in fields]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    usable = 0 < time_ns < _MAX_TIME_NS and all(abs(value) < _MAX_VALUE for value in values)
    return [time_ns / 1e9, *values] if usable else None


def _step_back(rows: list[list[float]]) -> int | None:
    """The row at which times that otherwise rise go back by more than a gap, and stay back."""
    steps_s = np.diff([row[0] for row in rows])
    back = np.flatnonzero(steps_s < -MOTION_GAP_S)
    if len(back) != 1 or (steps_s > MOTION_GAP_S).any():
        return None
    return int(back[0]) + 1


def _in_order(rows: list[list[float]]) -> Series:
    table = np.array(rows)
    time_s, firsts = np.unique(table[:, 0], return_index=True)
    return Series(time_s, table[firsts, 1:].astype(np.float32))
