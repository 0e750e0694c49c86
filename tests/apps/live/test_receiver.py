"""From the bodies that phones post to the state of the page, on a clock that the test sets."""

import json
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import HarError, load, read
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.push import Message, parse_message
from har_dl.apps.live.receiver import HANDOVER_S, Receiver
from har_dl.apps.live.reorder import MAX_HELD_MESSAGES, WAIT_S, Reorderer
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from tests.apps.live.phones import EPOCH_NS, Phone
from tests.support.synthetic import HOSTILE_LABEL, Gaits, gait_windows
from tests.support.tiny_models import write_tiny_model


class Rig:
    def __init__(self, model, sign=None, **options):
        self.monitor = Monitor(load(model), **options)
        self.receiver = Receiver(self.monitor, sign)

    def send(self, messages, now_s=0.0):
        """Returns the answer to the last."""
        bodies = (json.dumps(message).encode() for message in messages)
        return [self.receiver.take(parse_message(body), now_s) for body in bodies][-1]

    def __getitem__(self, key):
        return json.loads(json.dumps(self.monitor.snapshot(), allow_nan=False))[key]

    @property
    def notes(self):
        return " ".join(self["notes"])


@pytest.fixture
def rig(live_model):
    return Rig(live_model)


def assert_as_predict(rig, model, phone):
    timeline = load(model).predict(phone.recording, smooth="none")
    assert rig["windows"] == len(timeline.windows) > 0
    assert rig["label"] == timeline.windows[-1].label
    np.testing.assert_allclose(rig["probabilities"], timeline.windows[-1].probabilities, atol=1e-4)
    assert abs(rig["steps"] - timeline.steps) <= 1
    accel = phone.recording.accel
    row = np.abs(accel.time_s - rig["signal"][-1][0]).argmin()
    np.testing.assert_allclose(rig["signal"][-1][1:], accel.values[row], atol=2e-3)


def shifted(messages, by_s):
    for message in messages:
        payload = [e | {"time": e["time"] + round(by_s * 1e9)} for e in message["payload"]]
        yield message | {"payload": payload}


@pytest.mark.parametrize("batch_s", [0.02, 0.2, 1.0, 20.0])
@pytest.mark.parametrize("platform", ["android", "ios"])
def test_a_phone_gives_what_predict_gives(platform, batch_s, rig, live_model):
    phone = Phone(platform, "walk", 11.0)
    assert rig.send(phone.messages(batch_s)) is None
    assert_as_predict(rig, live_model, phone)
    assert rig["label"] == "walk"
    assert rig["steps"] > 15


@pytest.mark.parametrize(
    ("platform", "sensors", "note"),
    [
        ("android", ["totalacceleration"], "Android's, inferred from fields"),
        ("android", ["accelerometer", "gravity"], "Android's, inferred from a screen"),
        ("android", ["accelerometeruncalibrated"], "Android's, inferred from uncalibrated"),
        ("ios", ["accelerometer", "gravity"], "iOS's, inferred from the lack"),
        ("ios", ["accelerometer", "accelerometeruncalibrated"], "iOS's, inferred from uncalib"),
    ],
)
def test_the_sign_is_inferred_and_reported(platform, sensors, note, rig, live_model):
    phone = Phone(platform, "walk", sensors=[*sensors, "gyroscope"], seconds=11.0)
    rig.send(phone.messages())
    assert_as_predict(rig, live_model, phone)
    assert note in rig.notes


@pytest.mark.parametrize("tilt_deg", [0, 45, 70, 90, 110])
@pytest.mark.parametrize(("sign", "named"), [(1, "Android's"), (-1, "iOS's")])
def test_an_iphone_is_told_standardised_or_not_at_any_tilt(tilt_deg, sign, named, rig):
    tilt = np.radians(tilt_deg)
    gravity = {"x": 0, "y": sign * 9.8 * np.sin(tilt), "z": sign * 9.8 * np.cos(tilt)}
    message = next(Phone("ios", "still", 2).messages())
    payload = [e | {"values": gravity} if e["name"] == "gravity" else e for e in message["payload"]]
    rig.send([message | {"payload": payload}])
    assert f"is {named}" in rig.notes


def test_a_fault_that_is_over_casts_no_doubt(rig):
    messages = list(Phone("android", "walk", 20).messages())
    for entry in (e for message in messages[4:9] for e in message["payload"]):
        entry["values"] = entry["values"] | {"x": 1.234}
    rig.send(messages[:9])
    assert "stuck" in " ".join(rig["warnings"])
    rig.send(messages[9:])
    assert "stuck" in rig.notes
    assert (rig["label"], rig["warnings"]) == ("walk", [])


def test_slow_samples_cast_doubt_only_while_they_are_in_the_window(rig):
    messages = list(Phone("android", "walk", 16).messages())
    messages[5]["payload"] = [e for n, e in enumerate(messages[5]["payload"]) if n % 32 < 4]
    rig.send(messages[:6])
    assert "Hz arrived" in " ".join(rig["warnings"])
    rig.send(messages[6:])
    assert (rig["label"], rig["warnings"]) == ("walk", [])


def test_a_smoothed_label_comes_later_and_is_shown_until_the_next(live_model):
    plain, smoothed = Rig(live_model), Rig(live_model, smooth="causal")
    for number, message in enumerate(Phone("android", "walk", 12).messages()):
        plain.send([message])
        smoothed.send([message])
        assert number < 8 or smoothed["label"] == "walk"
    assert 0 < smoothed["windows"] < plain["windows"]


def test_accuracy_marks_android_in_the_middle_of_a_recording(rig):
    phone = Phone("android", "still", sensors=["accelerometer", "gravity", "gyroscope"])
    marked = [
        m | {"payload": [e | {"accuracy": 3} for e in m["payload"]]} for m in phone.messages()
    ]
    rig.send(marked[3:])
    rig.receiver.tick(WAIT_S)
    assert rig["signal"][-1][3] == pytest.approx(9.8, abs=0.2)
    assert len(rig["notes"]) == 1  # that on the sign


def test_a_told_sign_wins_and_a_wrong_one_shows(live_model):
    rig = Rig(live_model, "android")
    rig.send(Phone("ios", "walk").messages())
    assert max(row[3] for row in rig["signal"]) < 0
    assert "as --sign says" in rig.notes
    assert "another orientation" in rig.notes


def test_gravity_may_lag_on_a_clock_of_its_own(rig, live_model):
    phone = Phone("ios", "walk", 11.0)
    entries = [entry for message in phone.messages() for entry in message["payload"]]
    gravity = [e | {"time": e["time"] - 3_000_000} for e in entries if e["name"] == "gravity"]
    others = [e for e in entries if e["name"] != "gravity"]
    rig.send(
        {"messageId": n, "payload": others[200 * n :][:200] + gravity[max(0, 100 * n - 30) :][:100]}
        for n in range(11)
    )
    assert rig["windows"] == len(load(live_model).predict(phone.recording).windows)
    assert rig["label"] == "walk"


@given(order=st.permutations([*range(11), 0, 3, 3, 10]))
def test_order_and_repeats_change_nothing(order, live_model):
    phone, rig = Phone("ios", "walk", 10.9, rate_hz=30), Rig(live_model)
    messages = list(phone.messages())
    rig.send(messages[number] for number in order)
    assert_as_predict(rig, live_model, phone)


def test_a_lost_message_leaves_a_gap_and_is_dropped_if_it_comes(rig):
    messages = list(Phone("android", "walk", 14).messages())
    rig.send(messages[:6] + messages[7:])
    assert rig["now_s"] < 6
    rig.receiver.tick(WAIT_S)
    first, second = rig["timeline"]
    assert first["end_s"] < 6 and second["start_s"] == pytest.approx(7, abs=0.02)
    assert "1 message(s) came too late" in rig.notes
    before = rig.monitor.snapshot()
    assert rig.send([messages[6]], WAIT_S) is None
    assert rig.monitor.snapshot() == before


def test_a_number_may_come_as_text_or_with_a_point():
    bodies = [json.dumps({"messageId": n}).encode() for n in (3, 3.0, "3", -3, 3.5, True)]
    assert [parse_message(body).number for body in bodies] == [3, 3, 3, None, None, None]


def test_held_messages_are_bounded():
    order = Reorderer()
    numbers = range(1, 2 * MAX_HELD_MESSAGES)
    assert sum(len(order.push(Message(n, "", "", {}), 0)) for n in numbers) == len(numbers)


def test_a_count_that_starts_again_loses_nothing(rig, live_model):
    phone = Phone("android", "walk", 11.0)
    rig.send(message | {"messageId": message["messageId"] % 4} for message in phone.messages())
    assert_as_predict(rig, live_model, phone)


def test_a_phone_drops_out_and_returns(rig):
    messages = list(Phone("ios", "walk", 30).messages())
    rig.send(messages[:6], 6)
    steps = rig["steps"]
    rig.receiver.tick(20)
    assert rig["phase"] == "silent"
    rig.send(messages[22:24], 24)
    assert rig["phase"] == "silent"
    rig.receiver.tick(24 + WAIT_S)
    assert (rig["phase"], rig["label"]) == ("running", None)
    rig.send(messages[24:], 30)
    assert [segment["label"] for segment in rig["timeline"]] == ["walk", "walk"]
    assert rig["steps"] > steps > 0


@pytest.mark.parametrize("jump_s", [-3600, -8, -0.9, 10 * 86_400])
def test_a_clock_that_is_set_starts_a_new_piece(jump_s, rig):
    messages = list(Phone("ios", "walk", 12).messages())
    rig.send([*messages[:6], *shifted(messages[6:], jump_s)])
    assert [segment["label"] for segment in rig["timeline"]] == ["walk", "walk"]
    assert rig["now_s"] == pytest.approx(13, abs=0.1)
    assert "clock jumped" in rig.notes


def test_a_clock_that_is_set_back_within_a_batch_loses_nothing(rig):
    messages = list(Phone("ios", "walk", 12).messages())
    parts = [*messages[:6], *shifted(messages[6:], -4)]
    rig.send([messages[0] | {"payload": [e for part in parts for e in part["payload"]]}])
    assert [segment["label"] for segment in rig["timeline"]] == ["walk", "walk"]
    assert rig["now_s"] == pytest.approx(13, abs=0.1)
    assert "clock jumped" in rig.notes


def test_samples_that_are_sent_again_under_a_new_number_are_no_jump(rig, live_model):
    phone = Phone("ios", "walk", 11.0)
    messages = list(phone.messages())
    resent = [*messages[:8], *messages[3:]]
    rig.send(message | {"messageId": number} for number, message in enumerate(resent))
    assert_as_predict(rig, live_model, phone)
    assert len(rig["notes"]) == 1  # that on the sign


def test_frozen_values_get_no_label_and_are_reported_once(live_model):
    said = []
    rig = Rig(live_model, report=said.append)
    messages = list(Phone("android", "walk", 16).messages())
    last = {entry["name"]: entry["values"] for entry in messages[7]["payload"]}
    for message in messages[8:]:
        message["payload"] = [e | {"values": last[e["name"]]} for e in message["payload"]]
    rig.send(messages)
    assert [segment["label"] for segment in rig["timeline"]] == ["walk", "unknown"]
    assert "accel is frozen at one value from 8.0 to 16.0 s" in rig.notes
    assert sum("accel is frozen" in line for line in said) == 1


def test_a_new_recording_starts_afresh_and_ignores_the_old(rig, live_model):
    old = list(Phone("ios", "walk").messages())
    new = Phone("ios", "still", 11.0, sessionId="second")
    rig.send(old[:8])
    messages = list(new.messages())
    rig.send([*messages[:5], *old[8:], *messages[5:]])
    assert_as_predict(rig, live_model, new)
    assert rig["steps"] == 0


def test_a_straggler_of_a_recording_never_seen_is_ignored(rig, live_model):
    phone = Phone("ios", "walk", 11.0)
    messages = list(phone.messages())
    *_, straggler = shifted(Phone("ios", "still", 3, sessionId="earlier").messages(), -60)
    rig.send([*messages[:5], straggler, *messages[5:]])
    assert_as_predict(rig, live_model, phone)


@pytest.mark.parametrize("name", ["ios-walk-barometer", "android-2026-total"])
def test_a_real_export_sent_as_messages_has_the_readers_values(name, real_exports, rig):
    folder, entries = real_exports / "sensor-logger" / name, []
    for sensor in ("Accelerometer", "Gravity", "TotalAcceleration", "Gyroscope"):
        if (path := folder / f"{sensor}.csv").exists():
            rows = pd.read_csv(path, nrows=300).to_dict("records")
            entries += [{"name": sensor.lower(), "time": r["time"], "values": r} for r in rows]
    assert rig.send([{"messageId": 0, "payload": entries}]) is None
    expected = read(folder).accel.values[:300].mean(axis=0)
    np.testing.assert_allclose(np.mean(rig["signal"], axis=0)[1:], expected, atol=0.3)


def test_a_second_phone_is_refused_until_the_first_has_gone(rig, live_model):
    first, second = Phone("ios", "walk", 11.0), Phone("android", HOSTILE_LABEL, 11.0)
    for own, other in zip(first.messages(), second.messages(), strict=True):
        assert rig.send([own]) is None
        assert "another phone" in rig.send([other])
    assert_as_predict(rig, live_model, first)
    assert rig.send(second.messages(), HANDOVER_S + 2) is None
    assert_as_predict(rig, live_model, second)


def test_the_test_button_disturbs_nothing(rig, live_model):
    test = {"messageId": 0, "sessionId": "t", "deviceId": "ios", "payload": [{"name": "test"}]}
    phone = Phone("ios", "walk", 11.0)
    for message in phone.messages():
        assert rig.send([message, test]) is None
    assert_as_predict(rig, live_model, phone)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"sensors": ["accelerometer", "gyroscope"]}, "Switch on Gravity"),
        ({"sensors": ["accelerometer", "gravity"]}, "Switch on Gyroscope"),
        ({"sensors": ["gyroscope"]}, "Switch on Accelerometer"),
        ({"rate_hz": 3}, "3 Hz is too slow"),
    ],
)
def test_what_is_missing_is_told(options, told, rig):
    assert told in rig.send(Phone("ios", "walk", 6, **options).messages())
    assert told in rig["problem"]
    assert rig["label"] is None
    assert rig.send(Phone("ios", "walk", 6, sessionId="mended").messages()) is None
    assert (rig["problem"], rig["label"]) == (None, "walk")


def test_a_recording_without_motion_sensors_is_told(rig):
    located = [{"messageId": n, "payload": [{"name": "location"}]} for n in range(5)]
    assert "Switch on Accelerometer" in rig.send(located)


def test_milliseconds_are_not_taken_for_nanoseconds(rig):
    messages = Phone("android", "walk", 7).messages()
    wrong = [
        m | {"payload": [e | {"time": e["time"] // 10**6} for e in m["payload"]]} for m in messages
    ]
    assert "nanoseconds" in rig.send(wrong)


def test_pressure_once_a_second_and_its_absence(tmp_path):
    write_tiny_model(tmp_path / "model.onnx", gait_windows(people=3), "stairs10")
    rig, sensors = Rig(tmp_path), ["totalacceleration", "gyroscope"]
    assert rig.send(Phone("android", "walk", 9, sensors=[*sensors, "barometer"]).messages()) is None
    assert rig["label"] == "walk"
    without = Phone("android", "walk", sensors=sensors, sessionId="second")
    assert "Switch on Barometer" in rig.send(without.messages())


@pytest.mark.parametrize("sensors", [["accelerometer"], ["accelerometer", "gravity"]])
def test_a_model_without_gravity_takes_either(sensors, tmp_path):
    corpus = load_corpus(Gaits(people=3), ["accel"], remove_gravity=True)
    write_tiny_model(tmp_path / "model.onnx", cut_windows(corpus), "stats13")
    rig = Rig(tmp_path)
    assert rig.send(Phone("ios", "walk", sensors=sensors).messages()) is None
    assert rig["label"] == "walk"


def test_unusable_readings_are_left_out_and_counted(rig, live_model):
    phone = Phone("android", "walk", 11.0)
    messages = list(phone.messages())
    good = {"name": "totalacceleration", "time": EPOCH_NS + 5, "values": {"x": 1, "y": 1, "z": 1}}
    values = [None, [1], {"x": 1}, *({"x": x, "y": 0, "z": 0} for x in (None, np.nan, 1e300, "a"))]
    bad = [good | {"values": each} for each in values] + [good | {"time": t} for t in (0, 10**400)]
    messages[0]["payload"] += [*bad, 7, good | {"time": 1}, good | {"time": 2 * EPOCH_NS}]
    rig.send(messages)
    assert_as_predict(rig, live_model, phone)
    assert f"{len(bad)} reading(s)" in rig.notes


_ENTRIES = st.fixed_dictionaries(
    {
        "name": st.sampled_from(["accelerometer", "gravity", "gyroscope", "totalacceleration"]),
        "time": st.integers(0, 40).map(lambda n: EPOCH_NS + n * 10**8)
        | st.integers()
        | st.floats(),
        "values": st.fixed_dictionaries(dict.fromkeys("xyz", st.floats(-99, 99) | st.floats())),
    }
)
_MESSAGES = st.fixed_dictionaries(
    {"messageId": st.integers(-1, 4) | st.none(), "payload": st.lists(_ENTRIES, max_size=12)}
)


@given(nonsense=st.lists(_MESSAGES, min_size=1, max_size=6), noise=st.binary())
def test_nonsense_never_spoils_the_next_recording(nonsense, noise, live_model):
    rig = Rig(live_model)
    with suppress(HarError):
        parse_message(noise)
    rig.send(message | {"deviceId": "ios"} for message in nonsense)
    rig.receiver.tick(WAIT_S)
    # The page draws these rows as they come: a time and three axes, in order of time.
    signal = np.reshape(rig["signal"], (len(rig["signal"]), 4))
    assert (np.diff(signal[:, 0]) >= 0).all()
    assert rig["label"] is None  # so few samples never fill a window
    rig.send(Phone("ios", "walk", 4, rate_hz=30).messages())
    assert rig["label"] == "walk"


class _Weigher(pickle.Pickler):
    """Counts the bytes of all that an object holds, but for code and ONNX Runtime's session."""

    size = 0

    def __init__(self):
        super().__init__(self)

    def write(self, data):
        self.size += memoryview(data).nbytes

    def persistent_id(self, value):
        return "-" if callable(value) or type(value).__name__ == "InferenceSession" else None


@pytest.mark.parametrize("stops", [None, "gyroscope", "gravity", "accelerometer"])
def test_memory_stays_flat_even_if_a_sensor_stops(stops, rig):
    messages = list(Phone("ios", "walk", 20, rate_hz=25).messages(batch_s=5))[:4]
    rig.send(messages)
    rest = [m | {"payload": [e for e in m["payload"] if e["name"] != stops]} for m in messages]
    sizes = []
    for lap in range(1, 16):
        rig.send(m | {"messageId": 4 * lap + m["messageId"]} for m in shifted(rest, 20 * lap))
        weigher = _Weigher()
        weigher.dump(rig.receiver)
        sizes.append(weigher.size)
    assert (rig["problem"] is None) == (stops is None)
    assert sizes[-1] < 1.1 * sizes[2]
