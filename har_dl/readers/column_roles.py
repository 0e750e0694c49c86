"""The `columns` option: what each column of a table holds."""

from __future__ import annotations

import re
from difflib import get_close_matches

from har_dl.core.sensors import MAX_NAME_LENGTH

TEXT_ROLES = ("label", "subject", "device", "sensor")
VECTORS = ("accel", "gyro", "mag")
_SINGLE_ROLES = ("time", "pressure", *TEXT_ROLES)
_SKIP = ("_", "-", "", "skip")
_AXIS = re.compile(r"(?:(.+)[._])?(acc|accel|gyr|gyro|mag)_?([xyz])|(?:(.+)\.)?(a|g|m|)([xyz])")
_VECTOR_BY_LETTER = {"": "accel", "a": "accel", "g": "gyro", "m": "mag"}
_ADVICE = (
    "Use time, x, y, z, gyro_x, mag_x and so on, pressure, label, subject, device, a channel's "
    "own name, or _ to skip, each at most once. A device goes in front: wrist.x."
)


def parse_roles(columns: str) -> dict[str, str]:
    """Each role, with the name or number of its column. Raises a `ValueError` with advice.

    An axis comes out as `[DEVICE.]SENSOR_AXIS`, however it was written: x as accel_x.
    """
    roles: dict[str, str] = {}
    number = 1
    for item in columns.split(",") if columns else ():
        role, *column = (part.strip() for part in re.split("[:=]", item, maxsplit=1))
        names = _roles_in(role.lower()) if column or role.lower() not in _SKIP else []
        if column and len(names) > 1 and not column[0].isdecimal():
            raise ValueError(f"Give the number of the first of {role}'s three columns.")
        first = int(column[0]) if column and len(names) > 1 else number
        for place, name in enumerate(names):
            if name in roles:
                raise ValueError(_ADVICE)
            roles[name] = column[0] if column and len(names) == 1 else str(first + place)
        number += len(names) or 1
    for sensor in filter(None, map(vector_of, roles)):
        if not all(f"{sensor}_{axis}" in roles for axis in "xyz"):
            raise ValueError(f"Name all of x, y and z for {sensor}.")
    is_by_position = not re.search("[:=]", columns)
    if is_by_position and len(roles) == 3 and all(len(role) == 1 for role in roles):
        raise ValueError(_ADVICE)  # Three axes under other letters.
    return roles


def vector_of(role: str) -> str | None:
    """`wrist.accel` for the role `wrist.accel_x`; None for a role that is no axis."""
    sensor, _, axis = role.rpartition("_")
    return sensor if axis in ("x", "y", "z") and sensor.rpartition(".")[2] in VECTORS else None


def _roles_in(role: str) -> list[str]:
    if not re.fullmatch(r"([\w -]+\.)?\w[\w -]*", role) or len(role) > MAX_NAME_LENGTH - 10:
        raise ValueError(_ADVICE)
    if found := _AXIS.fullmatch(role):
        device, sensor, axis = found.groups()[:3] if found[3] else found.groups()[3:]
        return [f"{device}." * bool(device) + f"{_VECTOR_BY_LETTER[sensor[:1]]}_{axis}"]
    base = role.rpartition(".")[2]
    if base in VECTORS:
        return [f"{role}_{axis}" for axis in "xyz"]
    # Any other name is a channel's, so a slip of the pen would quietly become one.
    is_slip = base in ("t", "timestamp") or get_close_matches(base, _SINGLE_ROLES, cutoff=0.75)
    is_reserved = base in (*_SKIP, "gravity", "linear")
    if is_reserved or (is_slip and base not in _SINGLE_ROLES and "_" not in base):
        raise ValueError(_ADVICE)
    return [role]
