"""The task of a command that names none. It is chosen once, for a run or for a whole sweep."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from omegaconf import DictConfig

from har_dl.core.parameters import parameters_of
from har_dl.features import parse_features
from har_dl.models.base import Model
from har_dl.models.catalogue import checked_node, model_class
from har_dl.runs.records import key_of
from har_dl.tasks import task_class, task_names
from har_dl.training.composing import (
    CLASSIFY,
    add_defaults,
    escape_text,
    referenced_keys,
    resolve_node,
    written_values,
)
from har_dl.training.overrides import alternatives
from har_dl.training.settings import DataSettings


def default_task(config: DictConfig, overrides: Sequence[str]) -> Mapping[str, Any]:
    """A `task` node with its `reason`, for a configuration that has no defaults added yet."""
    values = written_values(config)
    given, model = values.get("task") or {}, values.get("model") or {}
    if "kind" in given:
        return CLASSIFY
    swept = (each for line in overrides if key_of(line) == "model" for each in alternatives(line))
    models = {model.get("kind"), *(line.partition("=")[2] for line in swept)}
    for task in map(task_class, task_names()):
        asking = [f"model={name}" for name in task.own_models if name in models]
        if asking := asking or [f"task.{key}" for key in parameters_of(task) if key in given]:
            return {"kind": task.name, "reason": f"{asking[0]} is made for it"}
    source = values["data"].get("source") or {}
    if source.get("kind") != "folder" or "_target_" in source or not values["data"]["path"]:
        return CLASSIFY
    if model:  # a slip in its settings is found before the data is read
        config = copy.deepcopy(config)
        add_defaults(config, None)
        model = checked_node(written_values(config)["model"], spare=referenced_keys(config))
    data = DataSettings.checked(resolve_node(config.data), referenced_keys(config))
    features = parse_features(resolve_node(config.features)) if config.features else ()
    name, reason = data.corpus(features).coverage.default_task(data.window_s)
    if name != CLASSIFY["kind"]:
        if model and getattr(model_class(model), "to_onnx", None) is Model.to_onnx:
            return {**CLASSIFY, "reason": f"task={name} needs a model that has to_onnx"}
        reason += ". To train and score on windows alone, add task=classify"
    return {"kind": name, "reason": escape_text(reason)}
