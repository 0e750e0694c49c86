import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx import TensorProto, helper

import har_dl
from har_dl.core.errors import HarError
from har_dl.features import feature_set
from har_dl.model_file import reading as model_file
from har_dl.model_file.card import FeatureColumns
from har_dl.model_file.reading import open_model, pack_model, unpack_model
from tests.support.synthetic import GAITS, gait_windows, recording
from tests.support.tiny_models import write_tiny_model

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def good(tiny_run):
    return open_model(tiny_run)


def refusal(content):
    with pytest.raises(HarError, match=r"^given\.onnx: ") as caught:
        unpack_model(content, Path("given.onnx"))
    assert "\n" not in str(caught.value)
    return str(caught.value)


def with_metadata(good, key, value):
    model = onnx.load_from_string(good.content)
    next(entry for entry in model.metadata_props if entry.key == key).value = value
    return model.SerializeToString()


def test_the_card_describes_the_training_windows_alone(tmp_path):
    windows = gait_windows()
    train = windows.take(np.flatnonzero(windows.table()["person"] != "p0"))
    write_tiny_model(tmp_path / "model.onnx", train, "stairs10")
    card = open_model(tmp_path).card
    assert card.classes == tuple(sorted(GAITS))
    assert card.sensors == ("accel", "gyro", "pressure")
    assert (card.rate_hz, card.window, card.hop, card.has_gravity) == (50, 170, 85, True)
    assert card.feature_sets[0].columns == feature_set("stairs10").columns
    assert len(card.training.fingerprints) == 15
    assert not any(map(recording("still", seed=0).fingerprint.matches, card.training.fingerprints))
    walk = card.training.by_class[card.classes.index("walk")]
    assert walk.windows == 50
    assert walk.motion_ms2[2] == pytest.approx(2 * np.sqrt((0.16 + 0.25 + 1) / 2), rel=0.15)
    assert walk.directions == ((0, 0, 1),)
    assert card.training.gravity_ms2 == pytest.approx(9.81, abs=0.05)
    assert "p1/" not in card.to_json()


@pytest.mark.parametrize("name", ["signal", "features"])
def test_files_of_format_1_keep_their_outputs(name):
    expected = json.loads((FORMATS / "model-v1.json").read_text())[name]
    time_s = np.arange(500) / 50
    accel = np.outer(1.5 * 1.15**time_s * np.sin(14 * time_s), [0.4, 0.5, 1])
    accel[:, 2] += 9.81
    recognizer = har_dl.load(FORMATS / f"model-{name}-v1.onnx")
    timeline = recognizer.predict(har_dl.Recording.from_even("ramp", 50, accel=accel))
    assert recognizer.classes == tuple(sorted(GAITS))
    np.testing.assert_allclose([w.probabilities for w in timeline.windows], expected, atol=1e-4)


def test_paths_that_hold_no_model(tmp_path):
    with pytest.raises(HarError, match="no such model"):
        open_model(tmp_path / "absent")
    with pytest.raises(HarError, match=r"holds no model\.onnx"):
        open_model(tmp_path)
    (tmp_path / "sweep.json").touch()
    with pytest.raises(HarError, match="is a sweep"):
        open_model(tmp_path)


def test_oversized_files_are_neither_read_nor_written(good, monkeypatch):
    monkeypatch.setattr(model_file, "MAX_BYTES", len(good.content) - 1)
    with pytest.raises(HarError, match="is larger than"):
        open_model(good.path)
    monkeypatch.setattr(model_file, "MAX_BYTES", 100)
    with pytest.raises(HarError, match="export=false"):
        pack_model(onnx.load_from_string(good.content), good.card)


@pytest.mark.parametrize("content", [b"", b"time,x,y,z\n0,1,2,3\n", b"PK\x03\x04" + bytes(40)])
def test_other_kinds_of_file(content):
    assert "is not a model file" in refusal(content)


def test_foreign_and_newer_files(good):
    foreign = onnx.load_from_string(good.content)
    del foreign.metadata_props[:]
    assert "did not write" in refusal(foreign.SerializeToString())
    assert "newer" in refusal(with_metadata(good, "har_dl.format", "4"))
    assert "damaged" in refusal(with_metadata(good, "har_dl.format", "one"))


def test_flipped_bits_and_cuts_are_noticed_anywhere(good):
    for at, byte in list(enumerate(good.content))[::5]:
        refusal(good.content[:at] + bytes([byte ^ (1 << at % 8)]) + good.content[at + 1 :])
        refusal(good.content[:at])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("classes", ["a", "a", "b"]),
        ("classes", "abc"),
        ("sensors", ["gyro", "accel"]),
        ("sensors", []),
        ("rate_hz", float("nan")),
        ("rate_hz", 10**400),
        ("window", 10**12),
        ("window", True),
        ("hop", 0),
        ("training", None),
        ("task", "os.path"),
    ],
)
def test_the_card_is_validated(good, field, value):
    card = json.loads(good.card.to_json()) | {field: value}
    assert f"card.{field} is" in refusal(with_metadata(good, "har_dl.card", json.dumps(card)))


@given(st.text() | st.just("[" * 5000))
def test_a_card_that_is_no_card(good, text):
    assert "card" in refusal(with_metadata(good, "har_dl.card", text))


def test_a_card_must_fit_its_graph_and_this_package(good):
    def packed(**changes):
        return pack_model(onnx.load_from_string(good.content), replace(good.card, **changes))

    assert "inputs are not those" in refusal(packed(window=100))
    for name, version in [("gait6", 99), ("os", 1)]:
        stored = FeatureColumns(name, version, feature_set("gait6").columns)
        assert f"feature set '{name}'" in refusal(packed(feature_sets=(stored,)))


@pytest.mark.parametrize("place", ["initializer", "attribute", "subgraph", "function", "sparse"])
def test_external_data_is_refused_wherever_it_is(good, place):
    tensor = TensorProto(name="outside", data_type=TensorProto.FLOAT, dims=[1])
    tensor.data_location = TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value="weights.bin")
    constant = helper.make_node("Constant", [], ["c"], value=tensor)
    branch = helper.make_graph([], "branch", [], [], [tensor])
    model = onnx.load_from_string(good.content)
    places = {
        "initializer": (model.graph.initializer, tensor),
        "attribute": (model.graph.node, constant),
        "subgraph": (model.graph.node, helper.make_node("If", ["c"], ["d"], then_branch=branch)),
        "function": (model.functions, helper.make_function("f", "f", [], ["c"], [constant], [])),
        "sparse": (model.graph.sparse_initializer, onnx.SparseTensorProto(values=tensor)),
    }
    parts, part = places[place]
    parts.append(part)
    assert "external data" in refusal(pack_model(model, good.card))


def test_operators_that_are_not_standard_or_not_known(good):
    model = onnx.load_from_string(good.content)
    model.graph.node[0].op_type = "Novel"
    assert "cannot load it" in refusal(pack_model(model, good.card))
    model.graph.node[0].domain = "com.example"
    assert "not standard ONNX" in refusal(pack_model(model, good.card))
