"""A run's settings as typed objects, made once from a complete and resolved configuration."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from har_dl.core.errors import HarError
from har_dl.core.parameters import Parameter, checked_settings, parameters_of
from har_dl.core.user_code import instantiate_nodes, target_of
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split
from har_dl.corpus.windows import Windows
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Dataset
from har_dl.datasets.relabelled import relabelled
from har_dl.models.base import FitContext, Model
from har_dl.models.catalogue import build_model, checked_node, is_fusion
from har_dl.tasks import predictions_class, task_class, task_names
from har_dl.tasks.base import Task

FEATURE_KEYS = ("features", "select", "select_k", "pca")
"""These settings of a run replace the model's own."""
_USUAL_TRAINER_KEYS = {
    *("max_epochs", "accelerator", "gradient_clip_val", "callbacks", "logger"),
    *("strategy", "devices", "num_nodes"),
}


@dataclass(frozen=True, kw_only=True)
class DataSettings:
    """The settings that all data sets share. They are `data/base` to the files in conf/.

    `source` names one of our data sets as `kind`, or a user's class as `_target_`, and holds its
    arguments.
    """

    name: str
    source: dict[str, Any]
    path: Any = None
    sensors: list[Any] | str | None = None  # by default, the data set's own
    rename: Any = None  # classes to rename or merge, as in {upstairs: stairs, downstairs: stairs}
    drop: Any = None  # classes to leave out, as in [other]
    background: Any = None  # the user's own names for background, as in [rest,idle]
    unlabelled: str = "background"  # or ignore, for files that are labelled only in part
    rate_hz: float = 50.0
    window_s: float = 3.4
    overlap: float = 0.5
    batch_size: int = FitContext.batch_size
    trim: bool = False  # leave out the handling and stillness at the ends of each run
    remove_gravity: bool = False  # for recordings of which some have gravity and some do not
    augment: bool = FitContext.augment
    flip: float | str = "auto"  # or the share of crops with any axes reversed; see Augmentation
    has_stillness: bool = True  # if no class is still, the LSTM drops its fine-motion channels
    balance: bool = FitContext.balance

    @classmethod
    def checked(cls, node: Mapping[str, Any], spare: Container[str]) -> Self:
        return cls(**checked_settings(node, parameters_of(cls), "data.", spare))

    def dataset(self) -> Dataset:
        source = dict(self.source)
        if "_target_" in source:
            if "kind" not in parameters_of(target_of(source)):
                source.pop("kind", None)  # left from the file of ours that the user's starts from
            dataset = instantiate_nodes(source, "data.source")
        else:
            dataset = dataset_named(source.pop("kind", self.name), **source)
        if not isinstance(dataset, Dataset):
            raise HarError(f"data.source: {source['_target_']} is not a har_dl.Dataset.")
        return relabelled(dataset, self.rename, self.drop, self.background, self.unlabelled)

    def corpus(self, feature_sets: Sequence[str] = ()) -> Corpus:
        """With any sensors that the feature sets add."""
        sensors = [self.sensors] if isinstance(self.sensors, str) else self.sensors
        return load_corpus(
            self.dataset(),
            sensors and list(map(str, sensors)),
            self.rate_hz,
            trim=self.trim,
            remove_gravity=self.remove_gravity,
            feature_sets=feature_sets,
        )


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The settings outside any group. Their defaults are in conf/train.yaml."""

    model_name: str
    seed: int
    features: str | list[str] | None
    select: str | None
    select_k: int | None
    pca: int | None
    jobs: int | None
    export: bool
    metric: str
    summary: str

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**31:
            raise HarError(f"seed={self.seed} must be a whole number, 0 or more.")
        if self.jobs is not None and self.jobs < 1:
            raise HarError(f"jobs={self.jobs} must be a whole number, 1 or more.")


@dataclass(frozen=True, kw_only=True)
class Settings(RunOptions):
    """All that decides a run's result.

    Attributes:
        model: A node for `build_model`, since each fit needs a fresh model.
        trainer: As `FitContext.trainer`.
        values: The same as plain values, as config.yaml holds them.
        notes: What to tell the user about them.
    """

    data: DataSettings
    task: Task
    model: dict[str, Any]
    split: Split
    trainer: dict[str, Any]
    values: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def checked(cls, values: Mapping[str, Any], spare: Container[str]) -> Self:
        """`spare` are the keys that need not be settings, since interpolations read them."""
        options = parameters_of(RunOptions)
        given = {key: values[key] for key in options if key in values}
        replacing = {key: values[key] for key in FEATURE_KEYS if values[key] is not None}
        task = dict(values["task"])
        task_type, reason = task_class(task.pop("kind")), task.pop("reason", None)
        task = checked_settings(task, parameters_of(task_type), "task.", spare, _tasks_with)
        predictions_class(task_type.name).metric(values["metric"])  # refuses any other name
        model = _with_features(checked_node(values["model"], spare=spare), replacing)
        # A user may keep a key at the top as a tag.
        unread = [key for key in values if key not in parameters_of(cls) and key not in spare]
        notes = [
            f"'{k}' is not a setting, and nothing refers to it: it has no effect." for k in unread
        ]
        return cls(
            **checked_settings(given, options, ""),
            data=DataSettings.checked(values["data"], spare),
            task=task_type(**task),
            model=model,
            split=Split(**checked_settings(values["split"], parameters_of(Split), "split.", spare)),
            trainer=_trainer_options(values["trainer"], spare),
            values={**values, "model": model},
            notes=[f"task={task_type.name}, since {reason}.", *notes] if reason else notes,
        )

    def new_model(self) -> Model:
        return build_model(self.model)

    def examples(self, feature_sets: Sequence[str] = ()) -> Windows:
        data = self.data
        return self.task.examples(data.corpus(feature_sets), data.window_s, data.overlap)


def _tasks_with(setting: str) -> list[str]:
    return [name for name in task_names() if setting in parameters_of(task_class(name))]


def default_metric(task: str) -> str:
    return predictions_class(task).metric(None).key


def _with_features(node: dict[str, Any], replacing: Mapping[str, Any]) -> dict[str, Any]:
    if is_fusion(node):
        members = {name: _with_features(own, replacing) for name, own in node["settings"].items()}
        return node | {"settings": members}
    return node | {key: value for key, value in replacing.items() if key in node}


def _trainer_options(node: Mapping[str, Any], spare: Container[str]) -> dict[str, Any]:
    options = dict(node)
    if options.keys() - _USUAL_TRAINER_KEYS:
        from har_dl.models.fitting.trainer import trainer_arguments  # Lightning takes seconds

        parameters = dict.fromkeys(trainer_arguments(), Parameter())
        options = checked_settings(options, parameters, "trainer.", spare)
    for name in ("callbacks", "logger"):
        key, given = f"trainer.{name}", options.get(name) or []
        if isinstance(given, Mapping):  # one node, or several by name
            given = [given] if "_target_" in given else list(given.values())
        nodes = given if isinstance(given, list) else [given]
        for each in nodes:
            if not isinstance(each, Mapping) or "_target_" not in each:
                raise HarError(f"{key}={each} must be a class, as in {{_target_: MODULE.CLASS}}.")
            target_of(each)
        options[name] = [partial(instantiate_nodes, each, key) for each in nodes]
    return options
