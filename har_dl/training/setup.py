"""From a configuration to the typed objects that do the work."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf

from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.datasets.base import Dataset
from har_dl.datasets.relabelled import relabelled
from har_dl.models.base import Model
from har_dl.training.checks import (
    default_types,
    file_settings,
    known_settings,
    parameter_types,
    referenced_keys,
)
from har_dl.training.instantiate import made, target_of
from har_dl.training.overrides import composed, explained_errors

FEATURE_KEYS = ("features", "select", "select_k", "pca")
_HYDRA_KEYS = dict.fromkeys(("_target_", "_args_", "_partial_", "_recursive_", "_convert_"), "")


def plain(node: Any) -> Any:
    """A configuration node as dictionaries and lists, with its interpolations resolved."""
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def load_windows(config: DictConfig, feature_sets: Sequence[str] = ()) -> Windows:
    """All the windows of `config.data`, with any sensors that the feature sets add."""
    types = default_types(file_settings("data/base")) | {"name": "", "source": ""}
    data = known_settings(plain(config.data), types, "data.", referenced_keys(config))
    target_of(data.get("source"), "data.source")
    dataset = made(data["source"], "data.source")
    if not isinstance(dataset, Dataset):
        raise HarError(f"data.source: {data['source']['_target_']} is not a har_dl.Dataset.")
    sensors = data["sensors"]
    if sensors is not None:
        sensors = list(map(str, sensors if isinstance(sensors, list | tuple) else [sensors]))
    corpus = load_corpus(
        relabelled(dataset, data["rename"], data["drop"]),
        sensors,
        data["rate_hz"],
        trim=data["trim"],
        remove_gravity=data["remove_gravity"],
        feature_sets=feature_sets,
    )
    return cut_windows(corpus, data["window_s"], data["overlap"])


def split_of(config: DictConfig) -> Split:
    types = parameter_types([Split])
    return Split(**known_settings(plain(config.split), types, "split.", referenced_keys(config)))


def trainer_options(config: DictConfig) -> dict[str, Any]:
    """`FitContext.trainer`."""
    options, referenced = plain(config.trainer), referenced_keys(config)
    if options.keys() - file_settings("trainer/default", "trainer/ddp").keys():
        from har_dl.models.fitting.trainer import trainer_arguments  # Lightning takes seconds

        types = dict.fromkeys(trainer_arguments(), "")
        options = known_settings(options, types, "trainer.", referenced)
    for name in ("callbacks", "logger"):
        key, given = f"trainer.{name}", options[name] or []
        if isinstance(given, Mapping):  # one node, or several by name
            given = [given] if "_target_" in given else list(given.values())
        nodes = given if isinstance(given, list) else [given]
        options[name] = [partial(made, node, key) for node in nodes if target_of(node, key)]
    return options


def build_model(config: DictConfig, name: str = "") -> Model:
    """A fresh model from `config.model`."""
    return model_from(model_node(config))


def model_named(name: str, settings: Mapping[str, Any]) -> Model:
    """`model=NAME` with these settings, whose keys may be dotted and whose values any object."""
    config = _editable(_composed_for(name) if "." in name else _remembered(name))
    with explained_errors():
        for key, value in settings.items():
            is_scalar = isinstance(value, np.generic)
            OmegaConf.update(config.model, key, value.item() if is_scalar else value)
        return build_model(config)


def _composed_for(model: str) -> DictConfig:
    return composed("train", ["data=folder", f"model={model}"])


_remembered = cache(_composed_for)  # composing takes longer than many a fit


def _editable(config: DictConfig) -> DictConfig:
    """A copy without Hydra's own node, which takes new keys and any object."""
    settings: Any = OmegaConf.to_container(config)
    settings.pop("hydra", None)
    return OmegaConf.create(settings, flags={"allow_objects": True})


def model_from(node: Mapping[str, Any]) -> Model:
    model = made(node, "model")
    if not isinstance(model, Model):
        raise HarError(
            f"model: {node['_target_']} is not a har_dl.Model. An nn.Module goes in "
            "model=custom model.network=..., and a classifier in model=sklearn model.estimator=..."
        )
    return model


def model_node(config: DictConfig) -> dict[str, Any]:
    """`config.model`, checked and complete: with the feature settings, and a fusion's members."""
    return _checked_model(config, plain(config.model), "model.", referenced_keys(config))


def _checked_model(
    config: DictConfig, node: dict[str, Any], prefix: str, referenced: Collection[str]
) -> dict[str, Any]:
    if "members" in node and "settings" in node:
        node["members"] = _members(config, node["members"], node.pop("settings") or {})
    target = target_of(node, prefix.rstrip("."))
    takers = target.takers_of(node) if hasattr(target, "takers_of") else [target]
    types = parameter_types(takers) | _HYDRA_KEYS
    if takers == [target] and not hasattr(target, "takers_of") and _takes_any_name(target):
        types = dict.fromkeys(node, "") | types
    node |= {
        key: plain(config[key]) for key in FEATURE_KEYS if key in node and config[key] is not None
    }
    for name in ("optimizer", "scheduler"):
        # They are made once there are parameters to give them.
        if node.get(name) is not None and target_of(node[name], f"{prefix}{name}"):
            node[name] = {**node[name], "_partial_": True}
    return known_settings(node, types, prefix, referenced)


def _takes_any_name(target: Any) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(target).parameters.values())


def _members(config: DictConfig, names: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A member may be named more than once: each copy starts from another seed."""
    if not isinstance(names, list):
        raise HarError('model.members must be a list, as in "model.members=[cnn,rocket]".')
    nodes = {}
    for name in dict.fromkeys([*names, *changes]):
        # In the fusion's place, where its interpolations find what they would find alone.
        alone = _editable(config)
        alone.model = OmegaConf.to_container(composed(None, [f"+model={name}"]).model)
        if "members" in alone.model:
            raise HarError(f"model.members: {name} is itself a fusion. Name its members instead.")
        alone.model.merge_with(changes.get(name, {}))
        if name in names:
            prefix = f"model.settings.{name}."
            referenced = {key.replace("model.", prefix, 1) for key in referenced_keys(alone)}
            nodes[name] = _checked_model(config, plain(alone.model), prefix, referenced)
    return {
        f"{name}-{number + 1}" if names.count(name) > 1 else name: nodes[name]
        for number, name in enumerate(names)
    }
