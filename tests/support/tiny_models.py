"""Models that fit in a millisecond, so that the runtime is tested apart from training."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from har_dl.core.files import write_bytes, write_text
from har_dl.model_file.card import CARD_FILE
from har_dl.models.base import IR_VERSION, OPSET, FitContext, Model
from har_dl.models.graphs.export import card_of, checked_content


class NearestMean(Model):
    """A softmax over the distances to the class means of a feature set.

    Without a feature set: of each channel's log mean absolute deviation.
    """

    def __init__(self, features=None):
        self.feature_sets = (features,) if features else ()

    def _table(self, windows):
        if self.feature_sets:
            return windows.features(self.feature_sets[0])
        signal = windows.signal()
        return np.log(np.abs(signal - signal.mean(2, keepdims=True)).mean(2) + 1e-3)

    def fit(self, train, val, context):
        table = self._table(train).astype(float)
        scale = table.std(axis=0) + 0.1
        means = np.array([table[train.labels == k].mean(0) for k in range(len(train.classes))])
        self.weights = (4 * means / scale**2).T.astype(np.float32)
        self.bias = (-2 * ((means / scale) ** 2).sum(1)).astype(np.float32)
        self.shape = (table.shape[1],) if self.feature_sets else train.take([0]).signal().shape[1:]

    def predict(self, windows):
        scores = self._table(windows) @ self.weights + self.bias
        odds = np.exp(scores - scores.max(1, keepdims=True))
        return odds / odds.sum(1, keepdims=True)

    def to_onnx(self):
        node = helper.make_node
        name = f"features_{self.feature_sets[0]}" if self.feature_sets else "signal"
        constants = {"weights": self.weights, "bias": self.bias}
        nodes = [node("Identity", [name], ["table"])]
        if not self.feature_sets:
            constants["floor"] = np.array(1e-3, np.float32)
            nodes = [
                node("ReduceMean", [name], ["mean"], axes=[2]),
                node("Sub", [name, "mean"], ["centred"]),
                node("Abs", ["centred"], ["distance"]),
                node("ReduceMean", ["distance"], ["spread"], axes=[2], keepdims=0),
                node("Add", ["spread", "floor"], ["lifted"]),
                node("Log", ["lifted"], ["table"]),
            ]
        nodes += [
            node("Gemm", ["table", "weights", "bias"], ["scores"]),
            node("Softmax", ["scores"], ["probabilities"]),
        ]
        value = helper.make_tensor_value_info
        graph = helper.make_graph(
            nodes,
            "nearest_mean",
            [value(name, TensorProto.FLOAT, ["batch", *self.shape])],
            [value("probabilities", TensorProto.FLOAT, ["batch", len(self.bias)])],
            [numpy_helper.from_array(array, key) for key, array in constants.items()],
        )
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)


def write_model_file(path, model, train, *, name, temperature):
    """A fitted model's file, with its card beside it, as a run has them."""
    card = card_of(model, train, name=name, temperature=temperature)
    write_bytes(path, checked_content(model, card, train))
    write_text(path.with_name(CARD_FILE), card.to_json())


def write_tiny_model(path, train, features=None):
    """Fit on `train`, write the model file, and return the fitted model."""
    model = NearestMean(features)
    model.fit(train, train.take(slice(0)), FitContext())
    write_model_file(path, model, train, name="nearest_mean", temperature=None)
    return model
