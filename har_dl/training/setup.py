"""From a configuration to the typed objects that do the work."""

from __future__ import annotations

import inspect
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf

from har_dl.data.corpus import Corpus
from har_dl.data.loading import load_corpus
from har_dl.data.splits import Split
from har_dl.data.windows import Windows, cut_windows
from har_dl.errors import HarError
from har_dl.features import feature_set
from har_dl.locations import conf_choices, conf_folder
from har_dl.sensors import devices_of, listed

if TYPE_CHECKING:
    from har_dl.models.base import Model

_FEATURE_KEYS = ("features", "select", "select_k", "pca")


def plain(node: Any) -> Any:
    """A configuration node as dictionaries and lists, with its interpolations resolved."""
    return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node


def _file_settings(name: str) -> dict[str, Any]:
    """One file of conf/, over those that it lists as its defaults; interpolations unresolved."""
    path = conf_folder() / f"{name}.yaml"
    own: Any = OmegaConf.to_container(OmegaConf.load(path))
    bases = [base for base in own.pop("defaults", []) if isinstance(base, str) and base != "_self_"]
    group = name.rpartition("/")[0]
    return {k: v for base in bases for k, v in _file_settings(f"{group}/{base}").items()} | own


def _checked(settings: Mapping[str, Any], name: str, prefix: str) -> None:
    """Refuse text where the file `name` has a number or a switch, before it does harm."""
    for key, default in _file_settings(name).items():
        value = settings.get(key, default)
        if isinstance(default, bool):
            wanted = "" if isinstance(value, bool) else "true or false"
        elif isinstance(default, int | float) and key not in ("k", "gamma"):
            wanted = "" if isinstance(value, int | float) else "a number"
        else:
            continue
        if wanted:
            raise HarError(f"{prefix}{key}={value} must be {wanted}.")


def check_settings(config: DictConfig) -> None:
    _checked(plain(config), "train", "")
    _checked(plain(config.split), "split/kfold", "split.")
    if not isinstance(config.seed, int) or not 0 <= config.seed < 2**31:
        raise HarError(f"seed={config.seed} must be a whole number, 0 or more.")
    if config.jobs is not None and not (isinstance(config.jobs, int) and config.jobs > 0):
        raise HarError(f"jobs={config.jobs} must be a whole number, 1 or more.")


def _made(settings: Mapping[str, Any], prefix: str) -> Any:
    arguments = dict(settings)
    target = get_object(arguments.pop("_target_"))
    try:
        inspect.signature(target).bind(**arguments)
    except TypeError as error:
        raise HarError(f"{prefix}: {error}.") from error
    return target(**arguments)


def load_windows(config: DictConfig, feature_sets: Sequence[str] = ()) -> Windows:
    """All the windows of `config.data`, with any sensors that the feature sets add."""
    data = plain(config.data)
    _checked(data, "data/base", "data.")
    dataset = _made(data["source"], "data")
    sensors = data["sensors"]
    if sensors is not None:
        sensors = list(map(str, sensors if isinstance(sensors, list | tuple) else [sensors]))
    corpus = load_corpus(
        dataset,
        sensors,
        data["rate_hz"],
        trim=data["trim"],
        remove_gravity=data["remove_gravity"],
        feature_sets=feature_sets,
    )
    return cut_windows(corpus, data["window_s"], data["overlap"])


def data_notes(corpus: Corpus) -> list[str]:
    """What loading found, and a note if the recordings hold sensors that are not used."""
    notes = list(corpus.notes)
    if unused := [name for name in corpus.recorded_sensors if name not in corpus.sensors]:
        quoted = (
            n if re.fullmatch(r"[\w.-]+", n, re.A) else f'"{n}"' for n in corpus.recorded_sensors
        )
        override = shlex.quote(f"data.sensors=[{','.join(quoted)}]")
        notes.append(f"The recordings also hold {listed(unused)}; add {override} to use all of it.")
    return notes


def device_notes(corpus: Corpus, feature_sets: Sequence[str]) -> list[str]:
    """A note for each feature set that reads one of several devices without naming it."""
    devices = devices_of(corpus.sensors)
    notes = []
    for name in feature_sets:
        features = feature_set(name, corpus.sensors)
        others = [each for each in devices if each and each not in devices_of(features.sensors)]
        if others and "." not in name:
            notes.append(
                f"features={name} reads only {listed(features.sensors)}. "
                f"Add another device as in features={name}+{others[0]}.{name}."
            )
    return notes


def split_of(config: DictConfig) -> Split:
    return Split(**plain(config.split))


def build_model(config: DictConfig, name: str) -> Model:
    """A fresh model from `config.model`, which is the choice `name` with its overrides."""
    return _model(config, name, plain(config.model), "model.")


def _model(config: DictConfig, name: str, settings: dict[str, Any], prefix: str) -> Model:
    if unknown := sorted(set(settings) - set(_file_settings(f"model/{name}"))):
        raise HarError(f"Unknown setting '{prefix}{unknown[0]}'. --cfg job lists all settings.")
    _checked(settings, f"model/{name}", prefix)
    chosen = {key: plain(config[key]) for key in _FEATURE_KEYS if config[key] is not None}
    settings |= {key: value for key, value in chosen.items() if key in settings}
    if "members" in settings:
        settings["members"] = _members(config, settings["members"], settings.pop("settings"))
    return _made(settings, prefix.rstrip("."))


def _members(config: DictConfig, names: Any, changes: dict[str, Any]) -> dict[str, Model]:
    """A member may be named more than once: each copy starts from another seed."""
    known = [n for n in conf_choices("model") if "members" not in _file_settings(f"model/{n}")]
    if not isinstance(names, list):
        raise HarError("model.members must be a list, as in 'model.members=[cnn,rocket]'.")
    for name in [*names, *changes]:
        if name not in known:
            raise HarError(f"Unknown member '{name}'. Choose from: {', '.join(known)}.")
    members = {}
    for number, name in enumerate(names):
        own, changed = _file_settings(f"model/{name}"), changes.get(name, {})
        settings = plain(
            OmegaConf.create({"data": plain(config.data), "model": own | changed}).model
        )
        title = f"{name}-{number + 1}" if names.count(name) > 1 else name
        members[title] = _model(config, name, settings, f"model.settings.{name}.")
    return members


def unused_settings(config: DictConfig, name: str, model: Model) -> list[str]:
    """A note if feature settings were given to a model that has no use for them."""
    given = [key for key in _FEATURE_KEYS if config[key] is not None]
    if model.feature_sets or not given:
        return []
    return [f"model={name} reads the raw signal, so {' and '.join(given)} is not used."]
