"""The cards of earlier formats, brought to the present one as they are read."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from har_dl.core.sensors import Sensor

FORMAT = 3


def migrate_card(card: dict[str, Any], stored_format: int) -> dict[str, Any]:
    """`card` is parsed JSON whose fields have not been checked yet."""
    if stored_format < 2:
        # Format 1 reads only a phone's accel, gyro and pressure, and does not describe them.
        card = card | {"sensor_details": [_sensor_details(name) for name in card["sensors"]]}
    if stored_format < 3:
        # Formats 1 and 2 name no task: all their models classify windows.
        card = card | {"task": "classify", "output": {}}
    return card


def _sensor_details(name: str) -> dict[str, Any]:
    sensor = Sensor.named(name)
    return asdict(sensor) | {"channels": list(sensor.channels)}
