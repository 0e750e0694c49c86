"""Every model as a scikit-learn classifier of windows."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from har_dl.core.errors import ArrayError
from har_dl.corpus.arrays import split_without_test, windows_of_arrays
from har_dl.corpus.splits import plan_split
from har_dl.corpus.windows import Windows
from har_dl.models.adaptation.statistics import balanced_sample
from har_dl.models.base import FitContext
from har_dl.models.calibration import Calibrated
from har_dl.models.catalogue import model_named
from har_dl.models.graphs.export import card_of, checked_content, write_own_file

_SETTING = "settings__"

_KEPT_WINDOWS = 600


class ActivityClassifier(ClassifierMixin, BaseEstimator):
    """Any of har_dl's models, for `cross_val_score`, `GridSearchCV` and `Pipeline`.

    X is always (windows, channels, samples), in m/s^2, rad/s and hPa.

    Args:
        model: What `model=` takes on the command line, such as "lstm", "custom" or "mine.Model".
        sensors: Those of X's channels, in X's order, such as `["accel", "gyro"]`.
        rate_hz: The rate of X's samples.
        has_gravity: Whether the acceleration includes gravity.
        settings: The model's own, such as `{"hidden_size": 40}`. A search can name one as
            `settings__hidden_size`.
        random_state: The seed of the fit.

    Attributes:
        classes_: The classes, in the order of `predict_proba`'s columns.

    Examples:
        >>> model = ActivityClassifier("rocket", sensors=["accel", "gyro"])
        >>> cross_val_score(model, X, y, groups=people, cv=GroupKFold(3))
    """

    def __init__(
        self,
        model: str = "rocket",
        sensors: Sequence[str] = ("accel",),
        rate_hz: float = 50,
        has_gravity: bool = True,
        settings: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.model = model
        self.sensors = sensors
        self.rate_hz = rate_hz
        self.has_gravity = has_gravity
        self.settings = settings
        self.random_state = random_state

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `settings__NAME` changes one of the model's settings.

        Args:
            **params: The constructor's arguments.
        """
        single = {k.removeprefix(_SETTING): v for k, v in params.items() if k.startswith(_SETTING)}
        super().set_params(**{k: v for k, v in params.items() if not k.startswith(_SETTING)})
        if single:
            dotted = {key.replace("__", "."): value for key, value in single.items()}
            self.settings = {**(self.settings or {}), **dotted}
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Train the model.

        Args:
            X: (windows, channels, samples).
            y: (windows,), the class of each.
            groups: (windows,), the person of each. Of three or more, some are kept to choose the
                epoch and calibrate the confidence. Without groups all windows train, since a
                validation set of their neighbours would leak.
        """
        X, y = validate_data(self, X, y, allow_nd=True, dtype=np.float32)
        check_classification_targets(y)
        self.classes_: NDArray[Any] = np.unique(y)
        if len(self.classes_) < 2:
            raise ArrayError("y has only one class. Training needs two.")
        windows = self._windows(X, y, groups)
        (fold,) = plan_split(windows, split_without_test(windows)).folds
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        model = Calibrated(model_named(self.model, self.settings))
        if model.model.needs_validation and not len(fold.val):
            raise ArrayError(
                "These settings are chosen on validation: give groups= of three or more."
            )
        model.fit(fold.train, fold.val, FitContext(seed=int(seed)))
        self._model = model
        # Our classes are sorted as text, which puts 10 before 2.
        self._columns = [windows.classes.index(str(name)) for name in self.classes_.tolist()]
        self._card = card_of(model, fold.train, name=self.model, temperature=model.temperature)
        rows = balanced_sample(fold.train, _KEPT_WINDOWS).rows  # for `save`
        self._sample = (np.asarray(X)[rows], np.asarray(y)[rows])
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """The probability of each of `classes_`, (windows, classes).

        Args:
            X: (windows, channels, samples), as in `fit`.
        """
        check_is_fitted(self, "_model")
        windows = self._windows(
            validate_data(self, X, allow_nd=True, dtype=np.float32, reset=False)
        )
        if windows.size != self._card.window:
            raise ArrayError(
                f"X has {windows.size} samples a window, and had {self._card.window} in fit."
            )
        probabilities = self._model.predict(windows)[:, self._columns].astype(np.float64)
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The likeliest class of each window, (windows,).

        Args:
            X: (windows, channels, samples), as in `fit`.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the model file, for `har_dl.load` and the commands. Its classes are text.

        Args:
            path: Such as "model.onnx".
            force: Also replace a file that `save` did not write, or that was changed since.
        """
        check_is_fitted(self, "_model")
        content = checked_content(self._model, self._card, self._windows(*self._sample))
        return write_own_file(path, self._card, content, force=force)

    def _windows(
        self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Windows:
        return windows_of_arrays(
            X, y, groups, sensors=self.sensors, rate_hz=self.rate_hz, has_gravity=self.has_gravity
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = replace(tags.input_tags, two_d_array=False, three_d_array=True)
        return tags
