"""What a model file says about its model, and the JSON that it says it in."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TypeVar

from har_dl.core.errors import HarError
from har_dl.core.recording import MIN_RATE_HZ, Fingerprint
from har_dl.core.sensors import Sensor, channel_names, main_accelerometer, ordered_sensors
from har_dl.core.typed_json import from_json_value
from har_dl.features import FeatureSet, feature_set
from har_dl.model_file.migrations import FORMAT, migrate_card
from har_dl.tasks import task_class
from har_dl.tasks.base import Output

CARD_FILE = "card.json"
"""The card beside its model, since ONNX Runtime for Swift or the web cannot read metadata."""
MOTION_PERCENTILES = (1, 10, 50, 90, 99)
MAX_WINDOW_SAMPLES = 1_000_000
_MAX_RATE_HZ = 1000.0
_SKETCH_POINTS = 24
T = TypeVar("T")


@dataclass(frozen=True)
class FeatureColumns:
    """A feature set as it was when the model was fitted."""

    name: str
    version: int
    columns: tuple[str, ...]


@dataclass(frozen=True)
class ClassSummary:
    """The training windows of one class.

    `motion_ms2` holds the MOTION_PERCENTILES of their motion at the first accelerometer, and is
    empty without one. `directions` are unit vectors near which gravity lay; empty without gravity.
    """

    windows: int
    motion_ms2: tuple[float, ...]
    directions: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class TrainingSummary:
    """`by_class` follows the card's classes. `gravity_ms2` is the usual size of gravity."""

    by_class: tuple[ClassSummary, ...]
    gravity_ms2: float | None
    fingerprints: tuple[Fingerprint, ...]


@dataclass(frozen=True)
class Pretraining:
    """The public data sets that weights inside the model learnt from, and the credit they ask."""

    sets: tuple[str, ...]
    credits: str


@dataclass(frozen=True)
class AdaptedFrom:
    """The model that `adapt` started from, by its name and the SHA-256 of its file.

    `classes` are those that the person recorded, and `seconds` how long for each.
    """

    name: str
    sha256: str
    classes: tuple[str, ...]
    seconds: tuple[float, ...]


@dataclass(frozen=True)
class ModelCard:
    """`window` and `hop` count samples. `temperature` is already in the graph, or None.

    `sensor_details` follow `sensors`. `output` is of the type that the `task` names.
    In `off_foot_classes`, a steady swing is no step.
    """

    name: str
    classes: tuple[str, ...]
    sensors: tuple[str, ...]
    rate_hz: float
    window: int
    hop: int
    has_gravity: bool
    trimmed: bool
    feature_sets: tuple[FeatureColumns, ...]
    temperature: float | None
    training: TrainingSummary
    sensor_details: tuple[Sensor, ...]
    task: str
    output: Output
    pretraining: Pretraining | None = None
    adapted_from: AdaptedFrom | None = None
    off_foot_classes: tuple[str, ...] = ()

    def sensor(self, name: str) -> Sensor:
        """One of `sensors`, with the unit and the longest gap that it had in training."""
        return next((s for s in self.sensor_details if s.name == name), Sensor.named(name))

    @cached_property
    def features(self) -> tuple[FeatureSet, ...]:
        """The code behind `feature_sets`."""
        return tuple(feature_set(each.name, self.sensors) for each in self.feature_sets)

    @property
    def input_shapes(self) -> dict[str, tuple[int | None, ...]]:
        """The inputs that the graph may ask for, less their batch axis. None is any length."""
        signal = (len(self.channels), self.output.input_samples(self.window))
        tables = {each.name: (len(each.columns),) for each in self.feature_sets}
        return graph_inputs(signal, tables)

    @property
    def channels(self) -> tuple[str, ...]:
        return channel_names(self.sensors)

    @property
    def window_s(self) -> float:
        return self.window / self.rate_hz

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate_hz

    @property
    def unknown_label(self) -> str:
        """The label of time that gets no class; in brackets if a class has that very name."""
        label = "unknown"
        while label in self.classes:
            label = f"({label})"
        return label

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str, stored_format: int = FORMAT) -> ModelCard:
        """Raises ValueError, naming the field that is missing or makes no sense."""
        try:
            parsed = migrate_card(json.loads(text), stored_format)
        except (ValueError, RecursionError, TypeError, KeyError, AttributeError, HarError) as error:
            raise ValueError("its card is not the JSON of a card") from error
        card: ModelCard = from_json_value(parsed, cls, "card")
        try:
            output_type = task_class(card.task).output_type
        except HarError as error:
            raise ValueError("card.task is not valid") from error
        card = replace(card, output=from_json_value(parsed["output"], output_type, "card.output"))
        try:
            soundness = _soundness(card)
        except HarError as error:
            raise ValueError("card.sensors is not valid") from error
        for field, sound in soundness.items():
            if not sound:
                raise ValueError(f"card.{field} is not valid")
        return card


def feature_input(name: str) -> str:
    """What the graph calls the input that takes the feature set of this name."""
    return f"features_{name}"


def graph_inputs(signal: T, tables: Mapping[str, T]) -> dict[str, T]:
    """The signal and each feature set's table, under the names of the graph's inputs."""
    return {"signal": signal} | {feature_input(name): table for name, table in tables.items()}


def _soundness(card: ModelCard) -> dict[str, bool]:
    training = card.training
    motion_points = len(MOTION_PERCENTILES) if main_accelerometer(card.sensors) else 0
    return {
        "classes": 0 < len(card.classes) == len(set(card.classes)),
        "off_foot_classes": set(card.off_foot_classes) <= set(card.classes),
        "sensors": () != card.sensors == ordered_sensors(card.sensors),
        "sensor_details": tuple(s.name for s in card.sensor_details) == card.sensors
        and all(
            s.max_gap_s > 0 and s == replace(Sensor.named(s.name, s.unit), max_gap_s=s.max_gap_s)
            for s in card.sensor_details
        ),
        "rate_hz": MIN_RATE_HZ <= card.rate_hz <= _MAX_RATE_HZ,
        "window": 1 < card.window <= MAX_WINDOW_SAMPLES,
        "hop": 0 < card.hop <= card.window,
        "output": card.output.is_sound(len(card.classes)),
        "temperature": card.temperature is None or card.temperature > 0,
        "training.gravity_ms2": training.gravity_ms2 is None or training.gravity_ms2 >= 0,
        "training.fingerprints": all(
            len(each.sketch) == _SKETCH_POINTS for each in training.fingerprints
        ),
        "training.by_class": len(training.by_class) == len(card.classes)
        and all(
            len(each.motion_ms2) == motion_points
            and all(len(v) == 3 and abs(math.hypot(*v) - 1) < 0.01 for v in each.directions)
            for each in training.by_class
        ),
    }
