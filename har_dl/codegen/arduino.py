"""The C files as an Arduino library, with a sketch for the Nano 33 BLE."""

from __future__ import annotations

import io
import math
import zipfile

from har_dl.codegen.rendering import templates
from har_dl.codegen.source import CSource
from har_dl.core.recording import GRAVITY_MS2
from har_dl.core.sensors import VECTOR_KINDS, Kind, Sensor
from har_dl.model_file.card import ModelCard

SKETCH = "examples/Recognise/Recognise.ino"


def board_sensors(card: ModelCard) -> list[Sensor]:
    """Those that the sketch reads from the board's IMU, which stands for the first device."""
    vectors = [sensor for sensor in card.sensor_details if sensor.kind in VECTOR_KINDS]
    return [sensor for sensor in vectors if sensor.device == vectors[0].device]


def arduino_library(card: ModelCard, source: CSource) -> dict[str, str | bytes]:
    """Each file by its path in the library, and all of them as the zip that the IDE takes."""
    template, on_board = templates(source.prefix).get_template, board_sensors(card)
    files = {
        "library.properties": template("arduino/library.properties.j2").render(),
        **{f"src/{name}": text for name, text in source.files.items() if name != "example.c"},
        SKETCH: template("arduino/Recognise.ino.j2").render(
            has_events=source.has_events,
            sensors=card.sensor_details,
            on_board=[sensor.name for sensor in on_board],
            queued=[sensor.name for sensor in on_board if sensor.kind is not Kind.MAGNETIC_FIELD],
            gravity=GRAVITY_MS2,
            degree=math.radians(1),
        ),
    }
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in files.items():
            zipped.writestr(f"{source.name}/{name}", text)
    return {**files, f"{source.name}.zip": archive.getvalue()}
