"""Swings in a class that the card calls off foot are no steps: in a file, a stream and C."""

import itertools
from dataclasses import replace

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl.model_file.reading import open_model, pack_model
from tests.codegen.compiled import needs_compiler
from tests.codegen.streams import build_harness, feed, outing, records_of
from tests.support.synthetic import HOSTILE_LABEL as SWING
from tests.support.synthetic import gait_windows
from tests.support.tiny_models import write_tiny_model

MIXED = outing(gaits=("walk", "walk", SWING, SWING, "walk", SWING))
ONLY_SWINGS = outing(gaits=(SWING,) * 3)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """The same graph, without and with a class that is off foot."""
    plain, gated = (tmp_path_factory.mktemp(name) for name in ("plain", "gated"))
    write_tiny_model(plain / "model.onnx", gait_windows(["accel"], people=3))
    file = open_model(plain)
    graph = onnx.load_from_string(file.content)
    del graph.metadata_props[:]
    card = replace(file.card, off_foot_classes=(SWING,))
    (gated / "model.onnx").write_bytes(pack_model(graph, card))
    return plain, gated


def streamed(model, recording, cuts=(), smooth="causal"):
    stream, steps_s, accel = har_dl.load(model).stream(smooth=smooth), [], recording.accel
    edges = [0, *sorted(cuts), len(accel)]
    for first, stop in itertools.pairwise(edges):
        stream.push({"accel": accel[first:stop]})
        steps_s += stream.new_steps_s
    stream.finish()
    steps_s += stream.new_steps_s
    assert stream.steps == len(steps_s)
    return steps_s


def test_a_timeline_keeps_only_the_steps_on_foot(models):
    plain, gated = (har_dl.load(each).predict(MIXED) for each in models)
    assert min(plain.steps_by_label[name] for name in ("walk", SWING)) > 50
    assert gated.steps_by_label == plain.steps_by_label | {SWING: 0}
    assert len(gated.steps_s) == gated.steps


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, len(MIXED.accel)), max_size=40))
def test_a_stream_gives_the_timelines_steps_in_any_batches(models, cuts):
    expected = har_dl.load(models[1]).predict(MIXED, smooth="causal").steps_s
    np.testing.assert_allclose(streamed(models[1], MIXED, cuts), expected)


def test_no_swing_slips_through_at_the_ends_of_a_piece(models):
    assert len(streamed(models[0], ONLY_SWINGS)) > 50
    assert streamed(models[1], ONLY_SWINGS) == []


@needs_compiler
def test_c_drops_them_too(models):
    folder = build_harness(models[1])
    assert feed(folder, records_of(ONLY_SWINGS, ["accel"]), 1, 0).steps == 0
    # C judges a step by when it was confirmed, which may move a few at each change of class.
    expected = len(streamed(folder, MIXED))
    assert feed(folder, records_of(MIXED, ["accel"]), 1, 0).steps == pytest.approx(expected, abs=6)
