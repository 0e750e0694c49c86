"""What every model, network, feature set and data set promises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from har_dl.core.errors import ExportError, HarError
from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import Sensor, channel_slices, main_accelerometer
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.features import FeatureSet, feature_set
from har_dl.models.base import FitContext, Model
from har_dl.signal.windows import cut
from har_dl.tasks import task_class
from har_dl.testing.gaits import GAITS, GeneratedGaits, motion
from har_dl.testing.workouts import GeneratedWorkouts, workout

if TYPE_CHECKING:
    from torch import nn

_LEAST_RECALL = 0.6


def _require(holds: object, broken_promise: str) -> None:
    if not holds:
        raise AssertionError(broken_promise)


def check_model(
    make_model: Callable[[], Model],
    *,
    sensors: Sequence[str] = ("accel", "gyro"),
    exports: bool = True,
    task: str = "classify",
) -> None:
    """Fit a model on generated gaits, and check it on other people.

    It must find every class, give probabilities that do not depend on the other windows, repeat
    itself from the same seed, and give a model file that agrees with it.

    Args:
        make_model: Gives a fresh model each time, as a class does.
        sensors: From accel, gyro and pressure.
        exports: False for a model without `to_onnx`.
        task: With "segment", it is fitted on `GeneratedWorkouts` instead. Its model file must
            find their events in other people, and give the same ones for chunks of any size.

    Examples:
        >>> check_model(lambda: MyModel(depth=2))
    """
    from har_dl.models.graphs.export import card_of, checked_content

    model, again = make_model(), make_model()
    _require(isinstance(model, Model), f"{type(model).__name__} is not a har_dl.Model.")
    if task_class(task).name == "segment":
        _check_segmenting(model)
        return
    corpus = load_corpus(GeneratedGaits(), sensors, feature_sets=model.feature_sets)
    (fold,) = plan_split(cut_windows(corpus), Split()).folds
    for each in (model, again):
        each.fit(fold.train, fold.val, FitContext())
    found = np.asarray(model.predict(fold.test))
    shape = (len(fold.test), len(corpus.classes))
    _require(found.shape == shape, f"predict gives shape {found.shape}, in place of {shape}.")
    sums_to_one = np.allclose(found.sum(axis=1), 1, atol=1e-4) and (found >= 0).all()
    _require(sums_to_one, "predict gives numbers that are not probabilities.")
    for label, name in enumerate(corpus.classes):
        recall = (found[fold.test.labels == label].argmax(axis=1) == label).mean()
        _require(recall >= _LEAST_RECALL, f"It finds {recall:.0%} of the easy class '{name}'.")
    few = np.arange(len(fold.test))[::-7]
    is_alone = np.allclose(model.predict(fold.test.take(few)), found[few], atol=1e-3)
    _require(is_alone, "A window's probabilities depend on the other windows in its batch.")
    repeats = np.allclose(again.predict(fold.test), found, atol=1e-4)
    _require(repeats, "Two fits differ. Draw all that is random from context.seed.")
    if exports:
        card = card_of(model, fold.train, name=type(model).__name__, temperature=None)
        try:
            checked_content(model, card, fold.test)
        except ExportError as error:
            raise AssertionError(f"It gets no model file: {error}") from error


def _check_segmenting(model: Model) -> None:
    """Its model file must find generated events in other people, whatever the chunks."""
    from har_dl.inference.recognizer import Recognizer
    from har_dl.model_file.reading import unpack_model
    from har_dl.tasks.segment.fitting import TimelineOutcome
    from har_dl.tasks.segment.task import Segmentation

    task = Segmentation()
    corpus = load_corpus(GeneratedWorkouts(), feature_sets=model.feature_sets)
    (fold,) = plan_split(task.examples(corpus, 3.4, 0.5), Split()).folds
    outcome = TimelineOutcome.fit(task, model, fold, FitContext(), keep=True, alone=True)
    found = outcome.tested().scores()["events"]["f1"]
    _require(found >= _LEAST_RECALL, f"Its event F1 on easy events is {found:.0%}.")
    recognizer = Recognizer(unpack_model(outcome.model_file()[1], Path(), model.feature_sets))
    accel, events = workout(seed=99).recording.accel, []
    for size in (len(accel), 37):
        stream = recognizer.stream()
        batches = ({"accel": accel[at : at + size]} for at in range(0, len(accel), size))
        given = [*(event for batch in batches for event in stream.push(batch)), *stream.finish()]
        events.append([(event.start_s, event.end_s, event.label) for event in given])
    _require(events[0] == events[1], "Its events depend on the size of the chunks.")


def check_network(
    network: type[nn.Module],
    *,
    epochs: int = 5,
    exports: bool = True,
    task: str = "classify",
    **options: Any,
) -> None:
    """Train a network as `model=custom` does, unaugmented, and put it through `check_model`.

    Args:
        network: The class, which takes `channels`, `samples` and `classes`.
        epochs: Of 2,000 windows each.
        exports: False for a network that ONNX cannot express.
        task: With "segment", its model file must find generated events in whole recordings.
        **options: The class's other arguments.
    """
    from har_dl.models.neural import NeuralModel

    recipe: dict[str, Any] = {"epochs": epochs, "lr": 1e-2, "min_epoch_windows": 2000}
    recipe |= {"rotate_deg": 0.0, "stretch": 0.0, "flip": 0.0}
    try:
        check_model(
            lambda: NeuralModel(network, options=options, **recipe), exports=exports, task=task
        )
    except HarError as error:
        raise AssertionError(str(error)) from error


def check_feature_set(features: FeatureSet | str) -> None:
    """Check a set's shapes, and that no value depends on the batch or on the size of the chunks.

    Its values must also be finite for a device at rest and for zeros, at 20 to 100 Hz.

    Args:
        features: The set, or its name or dotted path.
    """
    found = feature_set(features) if isinstance(features, str) else features
    _require(len(set(found.columns)) == len(found.columns), "Two columns have the same name.")

    def table(signal: Floats, rate_hz: float, starts: list[int]) -> Floats:
        filtered = found.make_filter(rate_hz)(signal)
        rows = np.asarray(found.compute(cut(filtered, np.array(starts), 100), rate_hz))
        shape = (len(starts), len(found.columns))
        _require(rows.shape == shape, f"compute gives shape {rows.shape}, in place of {shape}.")
        return rows

    for rate_hz in (20.0, 50.0, 100.0):
        moving = _signal_of(found.sensors, np.arange(300) / rate_hz)
        cases = {"walking": moving, "a constant": moving * 0 + moving[0], "zeros": moving * 0}
        for what, signal in cases.items():
            finite = np.isfinite(table(signal, rate_hz, [0, 150])).all(axis=0)
            column = found.columns[finite.argmin()]
            _require(finite.all(), f"{column} is not finite for {what} at {rate_hz:g} Hz.")
        together, alone = table(moving, rate_hz, [0, 60, 150])[1], table(moving, rate_hz, [60])[0]
        _require(
            np.allclose(together, alone, 1e-5, 1e-6), "A row depends on the others in its batch."
        )
        apply = found.make_filter(rate_hz)
        in_chunks = np.concatenate([apply(chunk) for chunk in np.split(moving, [1, 8, 130])])
        streams = np.allclose(in_chunks, found.make_filter(rate_hz)(moving), 1e-5, 1e-6)
        _require(streams, "The filter depends on the size of its chunks. It must carry its state.")


def _signal_of(sensors: Sequence[str], time_s: Floats) -> Floats:
    """(samples, channels) of a walk. A sensor of another kind gets the gyroscope's values."""
    values = motion(GAITS["walk"], time_s)
    parts = [
        values.get(sensor.base_name, values["gyro"])[:, : len(sensor.channels)]
        for sensor in map(Sensor.named, sensors)
    ]
    return np.hstack(parts).astype(np.float32)


def check_dataset(dataset: Dataset) -> None:
    """Read a data set twice, and check its names, labels, sensors and units.

    Args:
        dataset: A small one, since all of it is read.
    """
    key = dataset.content_key()
    _require(
        isinstance(key, str) and key == dataset.content_key(), "content_key must be stable text."
    )
    first, second = ([e for e in dataset.entries() if isinstance(e, Entry)] for _ in range(2))
    _require(first, "entries() gives no Entry.")
    marks = [[(e.id, e.recording.fingerprint, e.spans) for e in each] for each in (first, second)]
    _require(marks[0] == marks[1], "entries() gives other recordings when it is called again.")
    _require(len({entry.id for entry in first}) == len(first), "Two entries have the same id.")
    for entry in first:
        missing = set(dataset.default_sensors) - set(entry.recording.sensors)
        _require(not missing, f"{entry.id} lacks the default sensors {sorted(missing)}.")
        for span in entry.spans:
            _require(
                isinstance(span.label, str) and span.label, f"{entry.id}: a label is not text."
            )
            _require(isinstance(span.subject, str | None), f"{entry.id}: a subject is not text.")
    people = {span.subject for entry in first for span in entry.spans}
    absent = set(dataset.test_subjects) - people
    _require(not absent, f"The test subjects {sorted(absent)} have no recording.")
    corpus = load_corpus(dataset)
    if corpus.has_gravity and (accel := main_accelerometer(corpus.sensors)):
        values = corpus.signal[:, channel_slices(corpus.sensors)[accel]]
        size = float(np.median(np.linalg.norm(values, axis=1)))
        _require(
            0.5 < size / GRAVITY_MS2 < 2,
            f"Acceleration is about {size:.3g}. It must be in m/s^2, or say has_gravity=False.",
        )
