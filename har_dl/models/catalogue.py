"""Every model by the name that commands and stored runs use, and building one from its settings.

A node is a dictionary of a model's settings. It names one of ours as `kind`, or a user's class as
`_target_`. The settings and their defaults are the parameters of the class.
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from functools import partial
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.parameters import (
    Parameter,
    checked_settings,
    defaults_of,
    parameters_of,
    takes_any_name,
    with_defaults,
)
from har_dl.core.user_code import call_for_setting, import_named, instantiate_nodes, target_of
from har_dl.models.base import Model

_NETWORKS = ("cnn", "deepconvlstm", "lstm", "mlp", "resnet", "tcn", "tiny", "tiny_tcn")
_CLASSES = dict.fromkeys((*_NETWORKS, "custom"), "neural.NeuralModel") | {
    "bayes_net": "classical.binned.BayesNet",
    "fewshot": "fewshot.FewShot",
    "forest": "classical.trees.Forest",
    "fusion": "fusion.Fusion",
    "knn": "classical.knn.KNN",
    "linear_svm": "classical.svm.LinearSVM",
    "lmt": "classical.lmt.LogisticModelTree",
    "logistic": "classical.linear.Logistic",
    "logitboost": "classical.binned.LogitBoost",
    "naive_bayes": "classical.naive_bayes.NaiveBayes",
    "random_tree": "classical.trees.RandomTree",
    "rbf_network": "classical.linear.RBFNetwork",
    "rocket": "rocket.Rocket",
    "simple_logistic": "classical.linear.SimpleLogistic",
    "sklearn": "classical.sklearn_model.SklearnModel",
    "svm": "classical.svm.SVM",
    "tree": "classical.trees.Tree",
}
MODEL_NAMES = sorted(_CLASSES)


def node_named(name: str) -> dict[str, Any]:
    """The node of one of our models, or of a class with this dotted path."""
    if "." not in name and name not in _CLASSES:
        raise HarError(f"Unknown model '{name}'. Choose from: {', '.join(MODEL_NAMES)}.")
    return {"_target_": name} if "." in name else {"kind": name}


def names_a_model(node: Mapping[str, Any]) -> bool:
    return "kind" in node or "_target_" in node


def model_class(node: Mapping[str, Any]) -> Any:
    if "_target_" in node:
        return target_of(node)
    return import_named(f"{__package__}.{_CLASSES[node_named(str(node['kind']))['kind']]}")


def _parameters(node: Mapping[str, Any]) -> dict[str, Parameter]:
    kind = model_class(node)
    if hasattr(kind, "parameters_for"):
        return kind.parameters_for(node)
    given = {key: Parameter() for key in node if key not in ("kind", "_target_")}
    return (given if takes_any_name(kind) else {}) | parameters_of(kind)


def is_fusion(node: Mapping[str, Any]) -> bool:
    return "members" in node and "settings" in node


def complete_node(node: Mapping[str, Any]) -> dict[str, Any]:
    """The node with the default of each setting that it lacks."""
    identity = {key: node[key] for key in ("kind", "_target_") if key in node}
    if node.get("kind") in _NETWORKS and "_target_" not in node:
        node = {"network": node["kind"], **node}
    node = with_defaults(identity | defaults_of(_parameters(node)), node)
    if is_fusion(node) and not isinstance(node["members"], list):
        raise HarError('model.members must be a list, as in "model.members=[cnn,rocket]".')
    return dict(node)


def checked_node(
    node: Mapping[str, Any], prefix: str = "model.", spare: Container[str] = ()
) -> dict[str, Any]:
    """The complete node, a fusion's members included. `spare` is as for `checked_settings`."""
    node = complete_node(node)
    parameters = {"kind": Parameter(), "_target_": Parameter()} | _parameters(node)
    node = checked_settings(node, parameters, prefix, spare, _models_with)
    if is_fusion(node):
        members = {
            name: own if names_a_model(own) else node_named(name) | own
            for name, own in ({name: {} for name in node["members"]} | node["settings"]).items()
        }
        if fusions := [name for name, own in members.items() if own.get("kind") == "fusion"]:
            raise HarError(f"model.members: {fusions[0]} is itself a fusion. Name its members.")
        node["settings"] = {
            name: checked_node(members[name], f"{prefix}settings.{name}.", spare)
            for name in node["members"]
        }
    return node


def _models_with(setting: str) -> list[str]:
    return [name for name in MODEL_NAMES if setting in complete_node({"kind": name})]


def build_model(node: Mapping[str, Any]) -> Model:
    """A fresh model."""
    node = complete_node(node)
    parameters = _parameters(node)
    arguments = {key: value for key, value in node.items() if key in parameters}
    for key, value in arguments.items():
        if key in ("optimizer", "scheduler") and isinstance(value, dict) and "_target_" in value:
            value = value | {"_partial_": True}  # it is called once there are weights to give it
        if key != "settings" or not is_fusion(node):
            arguments[key] = instantiate_nodes(value, f"model.{key}")
    model = call_for_setting(partial(model_class(node), **arguments), "model")
    if not isinstance(model, Model):
        raise HarError(
            f"model: {node['_target_']} is not a har_dl.Model. An nn.Module goes in "
            "model=custom model.network=..., and a classifier in model=sklearn model.estimator=..."
        )
    return model


def model_named(name: str, settings: Mapping[str, Any] | None = None) -> Model:
    """`model=NAME` with these settings, whose keys may be dotted and whose values any object."""
    node = node_named(name)
    for key, value in (settings or {}).items():
        value = value.tolist() if type(value).__module__ == "numpy" else value
        value = list(value) if isinstance(value, tuple) and key == "members" else value
        for part in reversed(key.split(".")):
            value = {part: value}
        node = with_defaults(node, value)
    return build_model(checked_node(node))
