"""The C files as an Arduino library, with a sketch for the Nano 33 BLE."""

from __future__ import annotations

import io
import math
import zipfile

from har_dl.codegen.source import CSource, templates
from har_dl.core.recording import GRAVITY_MS2
from har_dl.core.sensors import Kind, Sensor
from har_dl.model_file.card import ModelCard

ARCHIVE = "har_model.zip"
SKETCH = "examples/Recognise/Recognise.ino"
# The IMU's two methods, the factor to the model's unit, and that in words.
_READINGS = {
    Kind.ACCELERATION: ("accelerationAvailable", "readAcceleration", GRAVITY_MS2, "g to m/s^2"),
    Kind.ROTATION: ("gyroscopeAvailable", "readGyroscope", math.pi / 180, "degrees to radians"),
    Kind.MAGNETIC_FIELD: (
        "magneticFieldAvailable",
        "readMagneticField",
        1.0,
        "microteslas to the unit of training",
    ),
}


def board_sensors(card: ModelCard) -> list[Sensor]:
    """Those that the sketch reads from the board's IMU, which stands for the first device."""
    vectors = [sensor for sensor in map(card.sensor, card.sensors) if sensor.kind in _READINGS]
    return [sensor for sensor in vectors if sensor.device == vectors[0].device]


def arduino_library(card: ModelCard, source: CSource) -> dict[str, str | bytes]:
    """Each file by its path in the library, and all of them as the zip that the IDE takes."""
    template = templates().get_template
    files = {
        "library.properties": template("arduino/library.properties.j2").render(),
        "src/har_model.h": source.files["har_model.h"],
        "src/har_model.c": source.files["har_model.c"],
        SKETCH: template("arduino/Recognise.ino.j2").render(
            sensors=[card.sensor(name) for name in card.sensors],
            on_board={sensor.name: _READINGS[sensor.kind] for sensor in board_sensors(card)},
        ),
    }
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in files.items():
            zipped.writestr(f"har_model/{name}", text)
    return {**files, ARCHIVE: archive.getvalue()}
