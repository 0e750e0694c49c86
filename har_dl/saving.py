"""A module that was trained in Python, as a model file."""

from __future__ import annotations

import copy
import os
from pathlib import Path

from torch import nn

from har_dl.core.errors import HarError
from har_dl.corpus.datamodule import ActivityDataModule
from har_dl.corpus.splits import Fold
from har_dl.models.base import FitContext
from har_dl.models.fitting.module import ActivityModule
from har_dl.models.graphs.export import write_own_file
from har_dl.models.networks.base import Network
from har_dl.models.trained import trained_model
from har_dl.tasks import outcome_class
from har_dl.tasks.classify.task import Classify
from har_dl.tasks.segment.task import Segmentation


def save(
    module: nn.Module,
    data: ActivityDataModule,
    path: str | os.PathLike[str],
    *,
    force: bool = False,
    max_false_per_hour: float | None = None,
) -> Path:
    """Write a trained module as a model file, which `load` and the commands use without its code.

    Its confidence is calibrated on `data`'s validation windows, if there are any. With
    `task="segment"` it gets a decoder, fitted on them. The module itself is not changed.

    Args:
        module: An `ActivityModule`, or any module that maps `data`'s batches to logits.
        data: What it was trained on. The file takes its classes, sensors, rate and window.
        path: The file to write, such as "model.onnx".
        force: Also replace a file that `save` did not write, or that was changed since.
        max_false_per_hour: Under `task="segment"`, a budget for false events.

    Returns:
        The path.

    Raises:
        ExportError: If the module has no ONNX graph, or one that gives other probabilities.

    Examples:
        >>> har_dl.save(module, data, "walks.onnx")
        >>> har_dl.load("walks.onnx").predict("walk.csv")
    """
    network = module.network if isinstance(module, ActivityModule) else module
    if isinstance(network, Network):
        if "classes" not in network.settings:
            raise HarError("The module has not been fitted on an ActivityDataModule.")
        network.class_indices(data.train)
        if (classes := tuple(network.settings["classes"])) != data.classes:
            raise HarError(
                f"The module has the classes {', '.join(classes)}, and the data "
                f"{', '.join(data.classes)}. Give the data that it was trained on."
            )
    if max_false_per_hour is not None and not data.train.centred:
        raise HarError('max_false_per_hour needs data of from_dataset(..., task="segment").')
    model = trained_model(copy.deepcopy(network), data.train, data.feature_sets)
    context = FitContext(name=type(getattr(network, "module", network)).__name__)
    task = Segmentation(max_false_per_hour) if data.train.centred else Classify()
    fold = Fold(0, 0, data.train, data.val, data.val.take(slice(0)))
    outcome = outcome_class(task).fit(task, model, fold, context, keep=True, alone=True)
    return write_own_file(path, *outcome.model_file(), force=force)
