"""Hydra's part: from overrides and files to a complete configuration, and on to `Settings`."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import (
    ConfigAttributeError,
    ConfigKeyError,
    MissingMandatoryValue,
    OmegaConfBaseException,
)
from yaml import YAMLError, safe_load

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_choices, conf_folder
from har_dl.core.parameters import defaults_of, parameters_of, unknown_setting, with_defaults
from har_dl.core.user_code import import_named
from har_dl.corpus.splits import Split
from har_dl.models.catalogue import MODEL_NAMES, complete_node, is_fusion, names_a_model
from har_dl.runs.records import key_of, leaves
from har_dl.tasks import task_class
from har_dl.training import search_path
from har_dl.training.overrides import alternatives, prepare_overrides
from har_dl.training.settings import DataSettings, Settings, default_metric

CLASSIFY: Mapping[str, Any] = {"kind": "classify"}

_REFERENCE = re.compile(r"\$\{(?:oc\.select:)?\s*(\.*)([\w.]+)")
_ONE_AT_A_TIME = threading.RLock()

ConfigStore.instance().store("base", defaults_of(parameters_of(DataSettings)), "data")
ConfigStore.instance().store(
    "base", {key: getattr(Split(), key) for key in ("by", "test", "val", "within", "seed")}, "split"
)


def compose_config(name: str | None, overrides: Sequence[str]) -> DictConfig:
    """The configuration, its `hydra` node included. Of a sweep, that of its first trial."""
    with explained_errors(), own_hydra():
        choices = [alternatives(override) for override in overrides]
        for line in (line for lines in choices for line in lines):
            _offer_class(key_of(line), line.partition("=")[2])
        config = compose(name, [lines[0] for lines in choices if lines], return_hydra_config=True)
    search_path.refuse_hidden_files(config.hydra.runtime.choices)
    return config


def _offer_class(group: str, choice: str) -> None:
    """Let `model=mine.Model` or `data=mine.Recordings` stand in for a file in conf/."""
    if group not in ("model", "data") or "." not in choice or choice.endswith(".yaml"):
        return
    folders = [conf_folder(), *search_path.user_folders()]
    if any((folder / group / f"{choice}.yaml").exists() for folder in folders):
        return
    node: dict[str, Any] = {"_target_": choice}
    if group == "data":
        parameters = parameters_of(import_named(choice))
        path = {"path": "${data.path}"} if "path" in parameters else {}
        source = node | escape_text(defaults_of(parameters)) | path
        name = choice.rpartition(".")[2].lower()
        node = {"defaults": ["base", "_self_"], "name": name, "source": source}
    ConfigStore.instance().store(choice, node, group)


def written_values(config: DictConfig) -> dict[str, Any]:
    """The configuration without Hydra's own node, as dictionaries and lists."""
    keys = [str(key) for key in config if key != "hydra"]
    values: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys))
    return values


def resolve_node(node: Any) -> Any:
    """A part of a configuration as dictionaries and lists, with its interpolations filled in."""
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def escape_text(value: Any) -> Any:
    """Resolved values for a configuration again: in a path, `${` must start no interpolation."""
    if isinstance(value, Mapping):
        return {key: escape_text(each) for key, each in value.items()}
    if isinstance(value, list):
        return [escape_text(each) for each in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def add_defaults(
    config: DictConfig, model_name: str | None, task: Mapping[str, Any] = CLASSIFY
) -> None:
    """Add what no file and no override has set: the task, the model, and their classes' defaults.

    `model_name` is the file that was chosen for the model, if any.
    """
    values = written_values(config)
    own_task, model = values.get("task") or {}, values.get("model") or {}
    own_task = own_task if "kind" in own_task else {**task, **own_task}
    task_type = task_class(own_task["kind"])
    if not names_a_model(model):
        # Settings without a choice mean the same model whatever the data turns out to be.
        model_name = (
            task_class(CLASSIFY["kind"]).default_model if model else task_type.default_model
        )
        model = with_defaults(_model_file(model_name), model)
    model = complete_node(model)
    for name in dict.fromkeys(model["members"]) if is_fusion(model) else ():
        own = model["settings"].get(name, {})
        own = own if names_a_model(own) else with_defaults(_model_file(name), own)
        model["settings"][name] = complete_node(own)
    with open_dict(config):
        config.model_name = values.get("model_name") or model_name or model.get("kind", "model")
        config.metric = values["metric"] or default_metric(task_type.name)
        config.task = own_task | with_defaults(defaults_of(parameters_of(task_type)), own_task)
        config.model = model


def complete_config(overrides: Sequence[str], task: Mapping[str, Any] = CLASSIFY) -> DictConfig:
    config = compose_config("train", overrides)
    add_defaults(config, config.hydra.runtime.choices.model, task)
    return config


def _model_file(name: str) -> dict[str, Any]:
    if name not in MODEL_NAMES:
        return written_values(compose_config(None, [f"+model={name}"]))["model"]
    search_path.refuse_hidden_files({"model": name})
    return _own_file("model", name)  # composing takes a tenth of a second


def _own_file(group: str, choice: str) -> dict[str, Any]:
    return safe_load((conf_folder() / group / f"{choice}.yaml").read_text(encoding="utf-8"))


def settings_of(config: DictConfig, spare: Iterable[str] = ()) -> Settings:
    """From a complete configuration. A key that is no setting must be `spare`, or interpolated."""
    values = {str(key): resolve_node(config[key]) for key in config if key != "hydra"}
    return Settings.checked(values, {*referenced_keys(config), *spare})


def settings_for(arguments: Sequence[str]) -> Settings:
    """Those of `har-dl train` with these arguments. The task is classify unless they name one."""
    with explained_errors():
        return settings_of(complete_config(prepare_overrides(arguments)))


def referenced_keys(config: DictConfig) -> frozenset[str]:
    """The keys that interpolations read, such as `data.flip`, and the nodes that hold them."""
    found = set()
    for key, value in leaves(OmegaConf.to_container(config)):
        for dots, name in _REFERENCE.findall(str(value)):
            parts = [*(key.split(".")[: -len(dots)] if dots else ()), *name.split(".")]
            found |= {".".join(parts[: count + 1]) for count in range(len(parts))}
    return frozenset(found)


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra is one global object, which a running job or the user's own program may hold."""
    with _ONE_AT_A_TIME:
        held = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with initialize_config_dir(str(conf_folder()), version_base="1.3"):
                yield
        finally:
            GlobalHydra.instance().hydra = held


@contextmanager
def explained_errors() -> Iterator[None]:
    """Turn Hydra's exceptions into a line that names the mistake and the choices."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        choices = ", ".join(option for option in error.options or [] if option != "base")
        extra = " Slurm needs the package's [slurm] extra." if name.startswith("submitit") else ""
        raise HarError(f"Unknown {group} '{name}'. Choose from: {choices}.{extra}") from error
    except OverrideParseException as error:
        raise HarError(
            f"Cannot read the setting {error.override}. "
            "Put text with spaces, commas or accents in quotes, as in \"key='a, b'\"."
        ) from error
    except MissingMandatoryValue as error:
        key = error.full_key
        raise HarError(f"{key} has no default. Give it, as {key}=...") from error
    except YAMLError as error:
        cause = " ".join(str(error).split())
        raise HarError(f"A configuration file is not YAML: {cause}") from error
    except (HydraException, OmegaConfBaseException) as error:
        missing = error.__cause__
        if isinstance(missing, ConfigAttributeError | ConfigKeyError) and missing.full_key:
            key, beside = missing.full_key, [*missing.parent_node, "model", "task", "experiment"]
            raise unknown_setting(key, beside, _files_with(key)) from error
        raise HarError(" ".join(f"{error} {missing or ''}".split("\n")[:3]).strip()) from error


def _files_with(key: str) -> list[str]:
    """The choices of the key's group whose own file sets it."""
    group, _, name = key.partition(".")
    return [choice for choice in conf_choices(group) if name in _own_file(group, choice)]
