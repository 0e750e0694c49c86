"""What a model file says about its model, and the JSON that it says it in."""

from __future__ import annotations

import json
import math
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass, replace
from functools import cache, cached_property
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from har_dl.core.errors import HarError
from har_dl.core.recording import MIN_RATE_HZ, Fingerprint
from har_dl.core.sensors import Kind, Sensor, channel_names, main_accelerometer, ordered_sensors
from har_dl.features import FeatureSet, feature_set

MOTION_PERCENTILES = (1, 10, 50, 90, 99)
MAX_WINDOW_SAMPLES = 1_000_000
_MAX_RATE_HZ = 1000.0
_SKETCH_POINTS = 24
_FORMAT_1_SENSORS = frozenset({"accel", "gyro", "pressure"})


@dataclass(frozen=True)
class FeatureColumns:
    """A feature set as it was when the model was fitted. Format 1 does not list its `sensors`."""

    name: str
    version: int
    columns: tuple[str, ...]
    sensors: tuple[str, ...] = ()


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

    `sensor_details` follow `sensors`. Format 1 has none, since its sensors need none.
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
    sensor_details: tuple[Sensor, ...] = ()
    pretraining: Pretraining | None = None
    adapted_from: AdaptedFrom | None = None

    @property
    def format(self) -> int:
        """The oldest format that can hold this card, so that older releases open what they can."""
        return 1 if _FORMAT_1_SENSORS.issuperset(self.sensors) else 2

    def sensor(self, name: str) -> Sensor:
        """One of `sensors`, with the unit and the longest gap that it had in training."""
        return next((s for s in self.sensor_details if s.name == name), Sensor.named(name))

    @cached_property
    def features(self) -> tuple[FeatureSet, ...]:
        """The code behind `feature_sets`."""
        return tuple(feature_set(each.name, self.sensors) for each in self.feature_sets)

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
        card = asdict(self)
        for key in ("pretraining", "adapted_from"):
            if card[key] is None:
                del card[key]
        if self.format == 1:
            del card["sensor_details"]
            for each in card["feature_sets"]:
                del each["sensors"]
        return json.dumps(card, allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> ModelCard:
        """Raises ValueError, naming the field that is missing or makes no sense."""
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError("its card is not JSON") from error
        card: ModelCard = _typed(parsed, cls, "card")
        try:
            soundness = _soundness(card)
        except HarError as error:
            raise ValueError("card.sensors is not valid") from error
        for field, sound in soundness.items():
            if not sound:
                raise ValueError(f"card.{field} is not valid")
        return card


_hints = cache(get_type_hints)


def _typed(value: Any, kind: Any, where: str) -> Any:
    """Parsed JSON as the annotated type `kind`. Extra keys are passed over."""
    if get_origin(kind) is UnionType:
        return None if value is None else _typed(value, get_args(kind)[0], where)
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_typed(item, get_args(kind)[0], where) for item in value)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        names = [f.name for f in fields(kind) if f.name in value or f.default is MISSING]
        hints = _hints(kind)
        return kind(**{n: _typed(value.get(n, ...), hints[n], f"{where}.{n}") for n in names})
    if kind is Kind and value in list(Kind):
        return Kind(value)
    if kind is float and type(value) in (int, float) and abs(value) < 1e30:
        return float(value)
    if kind in (str, int, bool) and type(value) is kind:
        return value
    raise ValueError(f"{where} is {'missing' if value is ... else 'not valid'}")


def _soundness(card: ModelCard) -> dict[str, bool]:
    training = card.training
    motion_points = len(MOTION_PERCENTILES) if main_accelerometer(card.sensors) else 0
    return {
        "classes": 0 < len(card.classes) == len(set(card.classes)),
        "sensors": () != card.sensors == ordered_sensors(card.sensors),
        "sensor_details": [s.name for s in card.sensor_details]
        == (list(card.sensors) if card.format > 1 else [])
        and all(
            s.max_gap_s > 0 and s == replace(Sensor.named(s.name, s.unit), max_gap_s=s.max_gap_s)
            for s in card.sensor_details
        ),
        "rate_hz": MIN_RATE_HZ <= card.rate_hz <= _MAX_RATE_HZ,
        "window": 1 < card.window <= MAX_WINDOW_SAMPLES,
        "hop": 0 < card.hop <= card.window,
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
