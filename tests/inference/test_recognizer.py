from dataclasses import replace

import numpy as np
import pytest

import har_dl
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Series
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from tests.support.synthetic import HOSTILE_LABEL, Gaits, gait_windows, motion, recording
from tests.support.tiny_models import write_tiny_model

GRAVITY = np.array([0, 0, 9.80665])


def joined(*parts):
    """A recording of (label, start_s, end_s) parts."""
    times = [np.arange(start * 50, end * 50) / 50 for _, start, end in parts]
    made = [motion(part[0], time_s, 77) for part, time_s in zip(parts, times, strict=True)]
    series = {k: Series(np.concatenate(times), np.vstack([m[k] for m in made])) for k in made[0]}
    return Recording("joined", series)


def with_accel(source, change, **fields):
    accel = Series(source.accel.time_s, change(source.accel.values))
    return replace(source, series={**source.series, "accel": accel}, **fields)


def labels(timeline):
    return [segment.label for segment in timeline.segments]


@pytest.fixture(scope="module")
def walkers(tmp_path_factory):
    """A model that knows no stillness."""
    path = tmp_path_factory.mktemp("walkers") / "model.onnx"
    write_tiny_model(path, gait_windows(["accel"], labels=("walk", HOSTILE_LABEL)))
    return har_dl.load(path)


def test_a_timeline_of_three_activities(tiny_recognizer):
    timeline = tiny_recognizer.predict(
        joined(("still", 0, 20), ("walk", 20, 50), (HOSTILE_LABEL, 50, 70))
    )
    assert labels(timeline) == ["still", "walk", HOSTILE_LABEL]
    assert [s.start_s for s in timeline.segments] == pytest.approx([0, 20, 50], abs=1.7)
    assert sum(timeline.seconds_by_label.values()) == pytest.approx(69.98)
    assert timeline.steps_by_label["still"] == 0
    assert timeline.steps == pytest.approx(30 * 1.8 + 20 * 2.8, rel=0.08)
    assert timeline.warnings == ()


def test_gaps_and_pauses_stay(tiny_recognizer):
    broken = joined(("walk", 0, 20), ("walk", 30, 32), ("walk", 40, 50))
    timeline = tiny_recognizer.predict(replace(broken, breaks_s=(10.0,)))
    assert [(s.start_s, s.end_s, s.label) for s in timeline.segments] == [
        (0, 9.98, "walk"),
        (10, 19.98, "walk"),
        (30, 31.98, "unknown"),
        (40, 49.98, "walk"),
    ]
    gaps, _, short = timeline.warnings
    assert gaps.startswith("accel has no values from 20.0 to 30.0 s and from 32.0 to 40.0 s")
    assert "shorter than a window" in short


def test_time_without_a_needed_sensor_is_reported(tiny_recognizer):
    walk = recording("walk", 30)
    series = {"accel": walk.accel, "gyro": walk.series["gyro"][:500]}
    timeline = tiny_recognizer.predict(Recording("short gyro", series))
    assert timeline.seconds_by_label == {"walk": 9.98}
    assert "20 s have no gyro" in timeline.warnings[0]


def test_refusals_name_the_recording_the_cause_and_the_remedy(tiny_recognizer):
    walk = recording("walk", name="mine.csv")
    for message, bad in {
        "has no gyro.*Record with": replace(walk, series={"accel": walk.accel}),
        "no gravity.*Acceleration with g": replace(walk, has_gravity=False),
        "2 Hz is too slow.*4.5": replace(walk, series={k: s[::25] for k, s in walk.series.items()}),
        "shorter than a window.*3.4 s.*longer": recording("walk", 3, name="mine.csv"),
    }.items():
        with pytest.raises(HarError, match=f"^mine.csv: .*{message}"):
            tiny_recognizer.predict(bad)
    for options in ({"smooth": "median"}, {"threshold": 80}):
        with pytest.raises(HarError, match=next(iter(options))):
            tiny_recognizer.predict(walk, **options)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda a: a[:, [0, 2, 1]], "orientation"),
        (np.negative, "orientation"),
        (lambda a: a / 2, "scale"),
    ],
)
def test_warns_of_a_recording_unlike_the_training_data(tiny_recognizer, change, word):
    (warning,) = tiny_recognizer.predict(with_accel(recording("walk"), change)).warnings
    assert "unlike the training data" in warning
    assert word in warning


@pytest.mark.parametrize(("scale", "amount"), [(0.01, "less"), (10, "more")])
def test_motion_far_from_every_class_is_unknown(walkers, scale, amount):
    odd = with_accel(recording("walk"), lambda a: (a - GRAVITY) * scale + GRAVITY)
    timeline = walkers.predict(odd)
    assert labels(timeline) == ["unknown"]
    assert any(f"far {amount} motion" in warning for warning in timeline.warnings)
    assert "unknown" not in labels(walkers.predict(odd, motion_gate=False))


def test_only_the_still_stretch_is_unknown(walkers):
    timeline = walkers.predict(joined(("walk", 0, 20), ("still", 20, 35), ("walk", 35, 55)))
    assert labels(timeline) == ["walk", "unknown", "walk"]
    assert timeline.seconds_by_label["unknown"] == pytest.approx(15, abs=3.4)
    assert timeline.warnings == ()


def test_nothing_is_too_still_for_a_model_that_knows_stillness(tiny_recognizer):
    table = with_accel(recording("still"), lambda a: 0 * a + GRAVITY)
    assert labels(tiny_recognizer.predict(table)) == ["still"]


def test_a_model_without_gravity_takes_both_kinds_of_recording(tmp_path):
    windows = cut_windows(load_corpus(Gaits(), ["accel"], remove_gravity=True))
    write_tiny_model(tmp_path / "model.onnx", windows, "stats13")
    walk = recording("walk", seed=99)
    for given in (walk, with_accel(walk, lambda a: a - GRAVITY, has_gravity=False)):
        timeline = har_dl.load(tmp_path).predict(given)
        assert (labels(timeline), timeline.warnings) == (["walk"], ())
        assert timeline.steps == pytest.approx(36, abs=3)
