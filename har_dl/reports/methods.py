"""The paragraph that states a run's method, from its own files and from nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from har_dl.core.terminal import counted, percent
from har_dl.evaluation.metrics import METRICS, Metric
from har_dl.evaluation.ranking import rank_trials
from har_dl.evaluation.scored import held_out
from har_dl.evaluation.statistics import intervals
from har_dl.reports.cautions import too_few_tested
from har_dl.reports.scores import LEAKY_WARNING, who_was_tested
from har_dl.runs.layout import HISTORY_FILE, MODEL_FILE, VERSIONS_FILE
from har_dl.runs.records import stored_settings
from har_dl.runs.runs import Run, read_table
from har_dl.runs.trials import Finished, Sweep

_NAMES_LISTED = 20
_PACKAGES = ("torch", "lightning", "scikit-learn", "numpy", "scipy")
# They say how the model is made or what it reads, which other words already do.
_NOT_SETTINGS = ("_target_", "features", "epochs")


def run_methods(run: Run) -> str:
    """Data, windows, split, model, result and versions of one run."""
    settings = stored_settings(run.folder)
    sentences = [
        *_data(run.folder, run.metrics, settings),
        *_split(run, settings),
        *_model(run.folder, run.metrics, settings),
        *_result(run),
        _versions(run.folder),
    ]
    return " ".join(sentences)


def unscored_methods(folder: Path, metrics: Mapping[str, Any]) -> str:
    """Of a run with `split=none`."""
    settings = stored_settings(folder)
    sentences = [
        *_data(folder, metrics, settings),
        "All the data were used for training, so there is no score.",
        *_model(folder, metrics, settings),
        _versions(folder),
    ]
    return " ".join(sentences)


def sweep_methods(sweep: Sweep, metric: Metric) -> tuple[Finished, str]:
    """The trial that stands for the sweep, and a paragraph on the sweep and on that trial."""
    tried = {key: _values_tried(sweep, key) for key in sweep.varying}
    varied = [f"{k} ({v})" for k, v in (sweep.search.ranges if sweep.search else tried).items()]
    kind = f"A search with Optuna's {sweep.search.sampler}" if sweep.search else "A sweep"
    sentences = [
        f"{kind} ran {counted(len(sweep.trials), 'trial')}"
        + (f" over {_listed(varied)}." if varied else ".")
    ]
    if sweep.pruned:
        sentences.append(f"We stopped {len(sweep.pruned)} early for poor validation scores.")
    if sweep.failed:
        sentences.append(f"{counted(len(sweep.failed), 'trial')} did not finish.")
    shown, which = sweep.finished[0], "the first finished trial"
    rankings = rank_trials(sweep, metric) if sweep.summary == "rank" else []
    if rankings and rankings[0].chooses:
        shown = rankings[0].best.first
        which = "the best trial" if len(rankings) == 1 else "the best trial on the first split"
        where = "folds of the training set" if shown.run.within_train else "validation data"
        sentences.append(f"Settings were ranked by {metric.name} on {where}.")
    sentences.append(f"The following describes {which}, number {shown.number}.")
    return shown, " ".join([*sentences, run_methods(shown.run)])


def _values_tried(sweep: Sweep, key: str) -> str:
    return ", ".join(dict.fromkeys(t.settings[key] for t in sweep.trials if key in t.settings))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _named(names: Sequence[str], noun: str) -> str:
    """Such as "3 people (8, 9 and 10)"."""
    listed = f" ({_listed(names)})" if noun != "recording" and len(names) <= _NAMES_LISTED else ""
    return counted(len(names), noun) + listed


def _sensors(folder: Path, metrics: Mapping[str, Any], data: Mapping[str, Any]) -> Sequence[str]:
    """The first release names a data set's default sensors in the model file alone."""
    if sensors := metrics.get("sensors") or data.get("sensors"):
        return [sensors] if isinstance(sensors, str) else sensors
    if not (folder / MODEL_FILE).is_file():
        return []
    from har_dl.inference.recognizer import load

    return load(folder).card.sensors


def _data(folder: Path, metrics: Mapping[str, Any], settings: Mapping[str, Any]) -> Iterable[str]:
    data = settings["data"]
    sensors = _sensors(folder, metrics, data)
    read = f"the sensor{'s' if len(sensors) > 1 else ''} {_listed(sensors)}"
    yield (
        f"We used {read if sensors else 'the default sensors'} of the data set {metrics['data']}, "
        f"with {_named(metrics['classes'], 'class')}."
    )
    if renamed := data.get("rename"):
        yield f"We renamed {_listed([f'{old} to {new}' for old, new in renamed.items()])}."
    if dropped := data.get("drop"):
        yield f"We left out {_listed([str(name) for name in dropped])}."
    if data.get("trim"):
        yield "Handling and stillness at the ends of each recording were trimmed."
    if data.get("remove_gravity"):
        yield "Gravity was removed from the acceleration."
    yield (
        f"The signals were resampled to {data['rate_hz']:g} Hz and cut into windows of "
        f"{data['window_s']:g} s with {100 * data['overlap']:g}% overlap."
    )


def _split(run: Run, settings: Mapping[str, Any]) -> Iterable[str]:
    metrics, unit = run.metrics, run.unit
    groups, windows, kind = metrics["groups"], metrics["windows"], metrics["split"]["kind"]
    yield f"The data were split by {'window' if run.leaky else unit}."
    if run.leaky:
        yield LEAKY_WARNING
    if run.within_train:
        yield "The test set was set aside, and the training set alone was split further."

    def part(name: str) -> str:
        size = counted(windows[name], "window")
        return size if run.leaky else f"{size} of {_named(groups[name], unit)}"

    if kind == "holdout":
        validation = f", validated on {part('val')}" if windows["val"] else ""
        held = "scored" if run.within_train else "tested"
        yield f"We trained on {part('train')}{validation} and {held} on {part('test')}."
        return
    repeats = len({fold["repeat"] for fold in metrics["folds"]})
    scheme = f"{len(metrics['folds']) // repeats}-fold"
    if kind == "loso":
        scheme = f"leave-one-{unit}-out"
    yield (
        f"We ran {scheme} cross-validation{f' {repeats} times' if repeats > 1 else ''}, "
        "and pooled the predictions of all folds."
    )
    if windows["val"]:
        yield f"Each fold kept about {settings['split']['val']:.0%} of the rest for validation."


def _spelled(settings: Mapping[str, Any], prefix: str = "") -> Iterable[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _spelled(value, f"{prefix}{key}.")
        elif value is not None:
            text = str(value).lower() if isinstance(value, bool) else str(value).replace("'", "")
            yield f"{prefix}{key}={text}"


def _model(folder: Path, metrics: Mapping[str, Any], settings: Mapping[str, Any]) -> Iterable[str]:
    # These settings of the run replace the model's own.
    replaced = {key: settings[key] for key in ("select", "select_k", "pca") if settings.get(key)}
    own = {k: v for k, v in (settings["model"] | replaced).items() if k not in _NOT_SETTINGS}
    if own.get("network") == metrics["model"]:
        del own["network"]
    if not own.get("select"):
        own.pop("select_k", None)
    listed = ", ".join(_spelled(own))
    features = f" on the features {_listed(metrics['features'])}" if metrics["features"] else ""
    yield (
        f"The model was {metrics['model']}{features}{f' ({listed})' if listed else ''}, "
        f"with seed {settings['seed']}."
    )
    homes = ("", "members/*/", "folds/*/", "folds/*/members/*/")
    histories = [path for home in homes for path in folder.glob(home + HISTORY_FILE)]
    if epochs := sorted({len(read_table(path, ("epoch",))) for path in histories}):
        data = settings["data"]
        span = counted(epochs[-1], "epoch")
        span = f"{epochs[0]} to {span}" if len(epochs) > 1 else span
        kept = "the last epoch"
        if metrics["windows"].get("val"):
            kept = "the epoch with the lowest validation loss in the last third"
        yield (f"Training ran for {span} in batches of {data['batch_size']}, and kept {kept}.")
    if not settings["data"]["augment"]:
        yield "Augmentation was turned off."
    if not settings["data"]["balance"]:
        yield "Classes were not weighted."
    if metrics.get("temperature") is not None:
        yield "Confidence was calibrated on the validation windows by temperature scaling."


def _result(run: Run) -> Iterable[str]:
    scored = held_out(run)
    ends = intervals(scored.tallies, METRICS)
    scores = [
        f"{metric.name} {percent(scored.scores[metric])}"
        + (f" ({percent(each[0])} to {percent(each[1])})" if each else "")
        for metric, each in zip(METRICS, ends, strict=True)
    ]
    yield f"On {who_was_tested(run.metrics)}, the model reached {_listed(scores)}."
    if ends[0]:
        whole = "people" if run.unit == "person" else "recordings"
        yield f"The ranges are 95% intervals from a bootstrap over whole {whole}."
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
    return f"We used {_listed(found)}."
