"""The paragraph that states a run's method, from its own files and from nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.sensors import listed
from har_dl.core.terminal import counted
from har_dl.evaluation.ranking import rank_trials
from har_dl.evaluation.scored import held_out
from har_dl.evaluation.statistics import intervals
from har_dl.reports.run import task_report
from har_dl.reports.wording import interval_text, left_out, plural, too_few_tested, who_was_tested
from har_dl.runs.layout import VERSIONS_FILE
from har_dl.runs.records import leaves, stored_settings
from har_dl.runs.runs import Run, read_table
from har_dl.runs.trials import Finished, Sweep

_NAMES_LISTED = 20
_PACKAGES = ("torch", "lightning", "scikit-learn", "numpy", "scipy")
# They say how the model is made or what it reads, which other words already do.
_NOT_SETTINGS = ("kind", "_target_", "features", "epochs")


def run_methods(run: Run) -> str:
    """Data, windows, split, model, result and versions of one run."""
    settings = stored_settings(run.folder)
    unscored = ["All the data were used for training, so there is no score."]
    sentences = [
        *_data(run, settings["data"]),
        *(_split(run, settings) if run.is_scored else unscored),
        *_model(run, settings),
        *(_result(run) if run.is_scored else []),
        _versions(run.folder),
    ]
    return " ".join(sentences)


def sweep_methods(sweep: Sweep) -> tuple[Finished, str]:
    """The trial that stands for the sweep, and a paragraph on the sweep and on that trial."""
    tried = {key: _values_tried(sweep, key) for key in sweep.varying}
    varied = [f"{k} ({v})" for k, v in (sweep.search.ranges if sweep.search else tried).items()]
    kind = f"A search with Optuna's {sweep.search.sampler}" if sweep.search else "A sweep"
    sentences = [
        f"{kind} ran {counted(len(sweep.trials), 'trial')}"
        + (f" over {listed(varied)}." if varied else ".")
    ]
    if sweep.pruned:
        sentences.append(f"We stopped {len(sweep.pruned)} early for poor validation scores.")
    if sweep.failed:
        sentences.append(f"{counted(len(sweep.failed), 'trial')} did not finish.")
    shown, which = sweep.finished[0], "the first finished trial"
    rankings = rank_trials(sweep) if sweep.summary == "rank" else []
    if rankings and rankings[0].chooses:
        ranking = rankings[0]
        shown, metric = ranking.recommended.first, ranking.best.metric
        which = "the chosen trial" + (" on the first split" if rankings[1:] else "")
        where = "folds of the training set" if shown.run.within_train else "validation data"
        rule = "the best"
        if ranking.recommended is not ranking.best:
            rule = "a smaller model that came within a point of the best"
        sentences.append(f"Settings were ranked by {metric.name} on {where}, and we chose {rule}.")
    sentences.append(f"The following describes {which}, number {shown.number}.")
    return shown, " ".join([*sentences, run_methods(shown.run)])


def _values_tried(sweep: Sweep, key: str) -> str:
    return ", ".join(dict.fromkeys(t.settings[key] for t in sweep.trials if key in t.settings))


def _count_and_names(names: Sequence[str], noun: str) -> str:
    """Such as "3 people (8, 9 and 10)"."""
    aside = f" ({listed(names)})" if noun != "recording" and len(names) <= _NAMES_LISTED else ""
    return counted(len(names), noun) + aside


def _entries(setting: Any) -> list[str]:
    """Of a setting that takes one name, a list, or `{old: new}`, which is as `old=new`."""
    if isinstance(setting, Mapping):
        return [f"{old}={new}" for old, new in setting.items()]
    return (
        []
        if setting is None
        else list(map(str, setting if isinstance(setting, list) else [setting]))
    )


def _sensors(run: Run, data: Mapping[str, Any]) -> Sequence[str]:
    """A run of format 1 may name a data set's default sensors in its model file alone."""
    if sensors := run.record.sensors or _entries(data.get("sensors")):
        return sensors
    from har_dl.inference.recognizer import load

    try:
        return load(run.folder).card.sensors
    except HarError:  # it has no such file, or one that needs a user's code
        return []


def _data(run: Run, data: Mapping[str, Any]) -> Iterable[str]:
    sensors = _sensors(run, data)
    read = f"the sensor{'s' if len(sensors) > 1 else ''} {listed(sensors)}"
    yield (
        f"We used {read if sensors else 'the default sensors'} of the data set {run.record.data}, "
        f"with {_count_and_names(run.record.classes, 'class')}."
    )
    if renamed := _entries(data.get("rename")):
        yield f"We renamed {listed([' to '.join(each.rsplit('=', 1)) for each in renamed])}."
    if dropped := _entries(data.get("drop")):
        yield f"We left out {listed(dropped)}."
    if background := _entries(data.get("background")):
        yield f"We counted {listed(background)} as background."
    if data.get("trim"):
        yield "Handling and stillness at the ends of each recording were trimmed."
    if data.get("remove_gravity"):
        yield "Gravity was removed from the acceleration."
    resampled = f"The signals were resampled to {data['rate_hz']:g} Hz"
    if run.record.task == "classify":
        window_s, overlap = data["window_s"], 100 * data["overlap"]
        yield f"{resampled} and cut into windows of {window_s:g} s with {overlap:g}% overlap."
    else:
        unlabelled = "was left out" if data.get("unlabelled") == "ignore" else "was background"
        yield f"{resampled} and labelled as whole recordings. Unlabelled time {unlabelled}."


def _split(run: Run, settings: Mapping[str, Any]) -> Iterable[str]:
    record, unit, split = run.record, run.unit, run.record.split
    by_window = record.split_by == "window"
    yield f"The data were split by {'window' if by_window else unit}."
    if run.within_train:
        yield "The test set was set aside, and the training set alone was split further."

    def part(name: str) -> str:
        size = counted(getattr(record.windows, name), "window")
        groups = _count_and_names(getattr(record.groups, name), unit)
        return size if by_window else f"{size} of {groups}" if record.task == "classify" else groups

    if not split.folds:
        validation = f", validated on {part('val')}" if record.windows.val else ""
        held = "scored" if run.within_train else "tested"
        yield f"We trained on {part('train')}{validation} and {held} on {part('test')}."
        return
    scheme = (
        f"leave-one-{unit}-out" if split.kind == "loso" else f"{split.folds // split.repeats}-fold"
    )
    times = f" {split.repeats} times" if split.repeats > 1 else ""
    yield f"We ran {scheme} cross-validation{times}, and pooled the predictions of all folds."
    if record.windows.val:
        yield f"Each fold kept about {settings['split']['val']:.0%} of the rest for validation."


def _model(run: Run, settings: Mapping[str, Any]) -> Iterable[str]:
    record = run.record
    # These settings of the run replace the model's own.
    replaced = {key: settings[key] for key in ("select", "select_k", "pca") if settings.get(key)}
    own = {k: v for k, v in (settings["model"] | replaced).items() if k not in _NOT_SETTINGS}
    if own.get("network") == record.model:
        del own["network"]
    if not own.get("init_from"):
        own.pop("freeze", None)
    if not own.get("select"):
        own.pop("select_k", None)
    stated = ", ".join(
        f"{key}={str(value).lower() if isinstance(value, bool) else value}".replace("'", "")
        for key, value in leaves(own)
        if value not in (None, {})
    )
    features = f" on the features {listed(record.features)}" if record.features else ""
    yield (
        f"The model was {record.model}{features}{f' ({stated})' if stated else ''}, "
        f"with seed {settings['seed']}."
    )
    if epochs := sorted({len(read_table(path, ("epoch",))) for path in run.histories}):
        data = settings["data"]
        span = counted(epochs[-1], "epoch")
        span = f"{epochs[0]} to {span}" if len(epochs) > 1 else span
        by_window = record.task == "classify"
        batches = f" in batches of {data['batch_size']}" if by_window else ""
        kept = "the last epoch"
        # A network of frames, which is never scaled by a temperature, keeps its last epoch.
        if record.windows.val and (by_window or record.temperature is not None):
            kept = "the epoch with the lowest validation loss in the last third"
        yield f"Training ran for {span}{batches}, and kept {kept}."
    if not settings["data"]["augment"]:
        yield "Augmentation was turned off."
    if not settings["data"]["balance"]:
        yield "Classes were not weighted."
    if record.temperature is not None:
        yield "Confidence was calibrated by temperature scaling."
    if record.task == "segment":
        budget = settings.get("task", {}).get("max_false_per_hour")
        yield (
            "A Viterbi decoder, fitted without the scored recordings"
            + ("" if budget is None else f" and to a budget of {budget:g} false events an hour")
            + ", turned the probabilities into events. An event counts as found at an "
            "intersection over union of 0.1, and for event F1 at 0.5."
        )


def _result(run: Run) -> Iterable[str]:
    scored = held_out(run)
    shown = (
        scored.predictions.metrics if run.record.task == "classify" else scored.predictions.headline
    )
    ends = intervals(scored.counts, shown)
    scores = [
        f"{metric.name} {metric.text(scored.scores[metric])}"
        + (f" ({interval_text(metric, each)})" if each else "")
        for metric, each in zip(shown, ends, strict=True)
    ]
    yield f"On {who_was_tested(run)}, the model reached {listed(scores)}."
    yield from task_report(run.record.task).more_scores(scored.predictions)
    yield from run.record.leaks
    if ends[0]:
        yield f"The ranges are 95% intervals from a bootstrap over whole {plural(run.unit)}."
    if uncovered := left_out(run.record.scored_share, advise=False):
        yield uncovered
    if caution := too_few_tested(run, advise=False):
        yield caution


def _versions(folder: Path) -> str:
    path = folder / VERSIONS_FILE
    if not path.is_file():
        return f"The versions of har_dl and its libraries are unknown: {VERSIONS_FILE} is missing."
    text = path.read_text(encoding="utf-8", errors="replace")
    installed = {name.lower(): number for name, number in re.findall(r"(?m)^(\S+)==(\S+)", text)}
    found = re.findall(r"(?:har_dl|Python) [^,\s]+", text.partition("\n")[0])
    found += [f"{name} {installed[name]}" for name in _PACKAGES if name in installed]
    return f"We used {listed(found)}."
