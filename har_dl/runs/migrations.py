"""Bringing what earlier formats stored in a run or a sweep up to the current one."""

from __future__ import annotations

import re
from typing import Any

WINDOW_LEAK = (
    "The split is by window, which is leaky: overlapping windows of one recording are on both "
    "sides, so the score is higher than new recordings will give."
)


def migrate_metrics(stored: dict[str, Any]) -> dict[str, Any]:
    """A metrics.json of any format, with the keys of the current one."""
    notes, split = stored.get("notes"), stored.get("split")
    if stored["format"] > 1 or not isinstance(notes, list) or not isinstance(split, dict):
        return stored
    # Format 1 names no task, does not count its folds, and tells of a leak only in its notes.
    leaks = [note for note in notes if str(note).startswith("The score is leaky")]
    leaks += [WINDOW_LEAK] if stored.get("split_by") == "window" else []
    folds = stored.get("folds")
    split = {"asked_by": stored.get("split_by"), **split, "leaky": bool(leaks)}
    split["folds"] = len(folds) if isinstance(folds, list) else 0
    return stored | {"task": "classify", "split": split, "leaks": leaks, "val_leaks": leaks}


CONFIG_FORMAT = 2
CONFIG_FORMAT_KEY = "har_dl_format"

# Format 1 of config.yaml names our models by the paths of their classes.
_MODEL_NAMES = {
    "BayesNet": "bayes_net",
    "FewShot": "fewshot",
    "KNN": "knn",
    "LinearSVM": "linear_svm",
    "LogisticModelTree": "lmt",
    "NaiveBayes": "naive_bayes",
    "NeuralModel": "custom",
    "RandomTree": "random_tree",
    "RBFNetwork": "rbf_network",
    "SimpleLogistic": "simple_logistic",
    "SklearnModel": "sklearn",
}
_NETWORKS = ("cnn", "deepconvlstm", "lstm", "mlp", "resnet", "tiny")
_FOLLOWED_DATA_FLIP = ("cnn", "custom", "deepconvlstm", "lstm", "resnet", "rocket", "tiny")
# Of a fusion's members it holds only the changes. These are the defaults that it leaves unsaid and
# that have changed since, and then those of version 0.1.0, whose files have no `metric`.
_MEMBER_DEFAULTS: dict[str, dict[str, Any]] = {"fewshot": {"flip": 0.3}}
_FIRST_MEMBER_DEFAULTS: dict[str, dict[str, Any]] = {
    **{
        name: {"features": "stats13"}
        for name in ("bayes_net", "linear_svm", "logistic", "naive_bayes", "rbf_network")
    },
    **{
        name: {"features": "body24"}
        for name in ("forest", "lmt", "logitboost", "mlp", "simple_logistic", "svm")
    },
    "knn": {"features": "gait6", "k": 65},
    "cnn": {"epochs": 20, "lr": 5e-3, "weight_decay": 0.01, "label_smoothing": 0.0}
    | {"channel_dropout": 0.0},
    "lstm": {"epochs": 50, "lr": 2e-2, "weight_decay": 0.01, "label_smoothing": 0.2}
    | {"dropout": 0.5, "upright": False, "gain": 0.0},
    "rocket": {"dilations": 7, "thresholds": 4, "kernel_channels": 6, "alpha": 0.1}
    | {"sharpness": 16.0, "passes": 0, "rotate_deg": 35.0, "gain": 0.0},
}


def migrate_settings(stored: dict[str, Any]) -> dict[str, Any]:
    """A config.yaml of any format, as settings of today that give the same run."""
    if CONFIG_FORMAT_KEY in stored:
        return {key: value for key, value in stored.items() if key != CONFIG_FORMAT_KEY}
    data, model = dict(stored["data"]), dict(stored["model"])
    source = dict(data.get("source") or {})
    if ours := re.fullmatch(r"har_dl\.datasets\.(\w+)\.\w+", str(source.get("_target_"))):
        del source["_target_"]
        data["source"] = {"kind": ours[1], **source}
    if ours := re.fullmatch(r"har_dl\.models\.[\w.]+\.(\w+)", str(model.get("_target_"))):
        del model["_target_"]
        kind = _MODEL_NAMES.get(ours[1], ours[1].lower())
        model = {"kind": model["network"] if model.get("network") in _NETWORKS else kind, **model}
    defaults = _MEMBER_DEFAULTS if "metric" in stored else _FIRST_MEMBER_DEFAULTS
    if model.get("kind") == "rocket":
        model = defaults.get("rocket", {}) | model
    if model.get("kind") == "fusion":
        changes = model.get("settings") or {}
        flips = {name: {"flip": data.get("flip", 0.3)} for name in _FOLLOWED_DATA_FLIP}
        model["settings"] = {
            name: flips.get(name, {}) | defaults.get(name, {}) | changes.get(name, {})
            for name in model["members"]
        }
    replaced = {"data": data, "model": model, "task": {"kind": "classify"}}
    return {"metric": "accuracy", **stored, **replaced}
