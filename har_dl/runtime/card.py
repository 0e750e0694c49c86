"""What a model file says about its model, and the JSON that it says it in."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from har_dl.recording import CHANNELS, MIN_RATE_HZ, Fingerprint, channel_names

MOTION_PERCENTILES = (1, 10, 50, 90, 99)
MAX_WINDOW_SAMPLES = 1_000_000
_MAX_RATE_HZ = 1000.0
_SKETCH_POINTS = 24


@dataclass(frozen=True)
class FeatureColumns:
    """A feature set as it was when the model was fitted."""

    name: str
    version: int
    columns: tuple[str, ...]


@dataclass(frozen=True)
class ClassSummary:
    """The training windows of one class.

    `motion_ms2` holds the MOTION_PERCENTILES of their motion, and is empty for a model that reads
    no acceleration. `directions` are unit vectors near which gravity lay; empty without gravity.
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
class ModelCard:
    """`window` and `hop` count samples. `temperature` is already in the graph, or None."""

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
    def from_json(cls, text: str) -> ModelCard:
        """Raises ValueError, naming the field that is missing or makes no sense."""
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError("its card is not JSON") from error
        card: ModelCard = _typed(parsed, cls, "card")
        for field, sound in _soundness(card).items():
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
        names = [field.name for field in fields(kind)]
        return kind(*(_typed(value.get(n, ...), _hints(kind)[n], f"{where}.{n}") for n in names))
    if kind is float and type(value) in (int, float) and abs(value) < 1e30:
        return float(value)
    if kind in (str, int, bool) and type(value) is kind:
        return value
    raise ValueError(f"{where} is {'missing' if value is ... else 'not valid'}")


def _soundness(card: ModelCard) -> dict[str, bool]:
    training = card.training
    motion_points = len(MOTION_PERCENTILES) if "accel" in card.sensors else 0
    return {
        "classes": 0 < len(card.classes) == len(set(card.classes)),
        "sensors": () != card.sensors == tuple(name for name in CHANNELS if name in card.sensors),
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
