"""Any scikit-learn classifier, on our features."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from onnx import TensorProto
from scipy.special import softmax
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, LinearSVC, NuSVC
from sklearn.utils.validation import has_fit_parameter

from har_dl.core.errors import ExportError, HarError
from har_dl.core.recording import Floats
from har_dl.core.user_code import failure_text, import_named
from har_dl.models.base import ML_OPSET, OPSET
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder


@dataclass(kw_only=True, eq=False)
class SklearnModel(Classical):
    """`estimator` is a dotted path or a class, built with `options`, or a classifier to clone.

    One without `predict_proba` gets the softmax of its `decision_function`, or else certainty.
    """

    estimator: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    hard_thresholds = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.estimator is None:
            raise HarError(
                "model=sklearn needs a classifier, as in "
                "model.estimator=sklearn.ensemble.ExtraTreesClassifier."
            )
        given = import_named(self.estimator) if isinstance(self.estimator, str) else self.estimator
        options = self.options or {}
        try:
            model = given(**options) if callable(given) else clone(given).set_params(**options)
            classifies = is_classifier(model)
        except (TypeError, ValueError, AttributeError) as error:
            raise HarError(f"model.estimator={self.estimator}: {failure_text(error)}.") from error
        if not classifies:
            raise HarError(f"model.estimator={self.estimator} is not a scikit-learn classifier.")
        self._estimator = model

    def _fit(self, examples: Examples) -> None:
        estimator = self._estimator
        settings = estimator.get_params()
        seeds = [key for key in settings if key.endswith("random_state") and settings[key] is None]
        estimator.set_params(**dict.fromkeys(seeds, examples.seed))
        weighs = examples.balance and settings.get("class_weight") is None
        weighs = weighs and has_fit_parameter(estimator, "sample_weight")
        try:
            estimator.fit(
                examples.x,
                examples.labels,
                **({"sample_weight": examples.weights} if weighs else {}),
            )
        except (TypeError, ValueError) as error:
            raise HarError(
                f"{type(estimator).__name__} cannot be fitted: {failure_text(error)}."
            ) from error

    def _probabilities(self, x: Floats) -> Floats:
        if hasattr(self._estimator, "predict_proba"):
            return self._estimator.predict_proba(x)
        if not hasattr(self._estimator, "decision_function"):
            return np.eye(self._classes)[self._estimator.predict(x)]
        scores = self._estimator.decision_function(x)
        return softmax(np.stack([-scores, scores], axis=1) if scores.ndim == 1 else scores, axis=1)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        from skl2onnx import to_onnx

        estimator = self._estimator
        last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        # Without this option the converters give dictionaries. LinearSVC's alone does not know it.
        options = None if isinstance(last, LinearSVC) else {id(estimator): {"zipmap": False}}
        example = np.zeros((1, self._projection.matrix.shape[1]), np.float32)
        opsets = {"": OPSET, "ai.onnx.ml": ML_OPSET}
        try:
            converted = to_onnx(estimator, example, target_opset=opsets, options=options)
        except Exception as error:  # the converters' errors share no narrower base
            name = type(estimator).__name__
            raise ExportError(f"skl2onnx cannot convert {name}: {failure_text(error)}.") from error
        scores = graph.op("Cast", graph.embed(converted, [x])[1], to=TensorProto.FLOAT)
        if hasattr(estimator, "predict_proba"):
            return scores
        if self._classes == 2:
            # Converters give one or two columns for two classes, and libsvm's has them reversed.
            column = graph.constant([0 if isinstance(last, SVC | NuSVC) else -1], np.int64)
            scores = graph.op(
                "Mul", graph.op("Gather", scores, column, axis=1), graph.constant([-1, 1])
            )
        return graph.op("Softmax", scores, axis=1)
