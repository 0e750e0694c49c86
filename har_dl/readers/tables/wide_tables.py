"""Telling the devices of a wide table apart by the names of its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from har_dl.readers.names import as_name, device_in, words_of
from har_dl.readers.options import how_to_set
from har_dl.readers.tables.groups import Group, kind_of, rank
from har_dl.readers.tables.headers import parse_name, without_bracket
from har_dl.readers.tables.table import Table

_SENSOR = (
    r"acc(?:el(?:eration|erometer)?)?|gyro?(?:scope)?|magn?(?:etometer|etic)?|grav(?:ity)?"
    r"|加速度|角速度|磁场"
)
# Words in a column's name that belong to the sensor or its processing, and so name no device.
_SENSOR_WORDS = re.compile(
    rf"(?:lin(?:ear)?|user|total|free)?(?:{_SENSOR})?|body|angular|velocity|rotation|rate|field"
    r"|axis|values?|raw|(?:un)?cal(?:ibrated)?|filt(?:ered)?|smooth(?:ed)?|ln|wr|\d+g|including"
    r"|with(?:out)?|g|gy|ac|mg|ms2|dps|rads|ut|data"
)


def by_device(table: Table, groups: list[Group], known: Sequence[str]) -> list[Group]:
    """The groups on their devices, if there are several. A lone `wrist_acc_x` is just `accel`."""
    parts = [_device_and_kind(table, group, known) for group in groups]
    for kind in ("accel", None, "linear"):
        ranks = [rank(table, group) if group.kind == kind else -9 for group in groups]
        if max(ranks, default=-9) > -9:
            leading = {part.device for part, r in zip(parts, ranks, strict=True) if r == max(ranks)}
            break
    else:
        leading = set()
    named = {part.device for part in parts if part.kind != "other"}
    worn = [part for part in parts if device_in(part.device, known)[0]]
    several = (
        len(leading or named) > 1
        or not named.isdisjoint(known)
        or len({part.device for part in worn if part.kind == "gyro"}) > 1
        or (leading == {""} and any(part.kind in ("accel", "linear") for part in worn))
    )
    if several:
        return parts
    if len(places := dict.fromkeys(part.device for part in worn if part.kind)) > 1:
        advice = how_to_set("devices", ",".join(places))
        table.notes.append(f"Its columns were read as one device's. If they are not, add {advice}.")
    return groups if leading else [replace(part, device="") for part in parts]


def _device_and_kind(table: Table, group: Group, known: Sequence[str]) -> Group:
    """The group with its name cut in two: `LeftWristAccX` is left_wrist's acceleration."""
    x, y = (without_bracket(table.header[column])[0] for column in group.columns[:2])
    place = next((i for i, (a, b) in enumerate(zip(x, y, strict=False)) if a != b), len(x))
    words = [
        part
        for word in words_of(f"{x[:place]} {x[place + 1 :]}")
        for part in re.split(rf"^((?:lin(?:ear)?)?(?:{_SENSOR}))|({_SENSOR})(?=\d*$)", word)
        if part
    ]
    sensor = [word for word in words if _SENSOR_WORDS.fullmatch(word)]
    if not parse_name(" ".join([*sensor, "x"])).kind:
        sensor += [word for word in words if word in ("a", "m", "w", "gf")][-1:]
    device = as_name(" ".join(word for word in words if word not in sensor))
    own = replace(table.names[group.columns[0]], stem="".join(sensor))
    is_worn = device and not device_in(device, known)[1]
    is_named = own.kind or own.stem in ("g", "m")
    if is_worn or (is_named and table.names[group.columns[0]].kind != "other"):
        return Group(kind_of(table, group.columns, own), group.columns, device)
    return replace(group, device=device)
