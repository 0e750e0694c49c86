"""The parts of a run's report that belong to windows: tables, findings, calibration, mistakes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.figure import Figure

from har_dl.core.sensors import Kind, channel_slices
from har_dl.core.terminal import percent
from har_dl.evaluation.scored import held_out
from har_dl.evaluation.statistics import Reliability, reliability
from har_dl.reports.figures.charts import Chart, Line
from har_dl.reports.figures.plots import figure_of, window_figure
from har_dl.reports.figures.signals import caption
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import leaky_mark, quoted
from har_dl.runs.records import stored_settings
from har_dl.runs.runs import Run
from har_dl.tasks.classify.predictions import WindowPredictions
from har_dl.tasks.classify.scores import ACCURACY, accuracy, class_scores

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

_MISTAKES_SHOWN = 6
_SENSORS_SHOWN = 6
# Below these, a difference is not worth the reader's attention.
_MIN_WINDOWS = 5
_CONFUSED_SHARE = 0.05
_PERSON_GAP = 0.10
_CONFIDENCE_GAP = 0.05
_VALIDATION_GAP = 0.10
_WEAK_RECALL = 0.5
_MOST_NAMED = 3
_MANY_CLASSES = 8
_UNITS_PER_CLASS = 3
_GOOD_ACCURACY = 0.95


def _windows(run: Run) -> WindowPredictions:
    return cast(WindowPredictions, held_out(run).predictions)


def _accuracy(run: Run) -> float:
    return held_out(run).scores[ACCURACY]


def class_table(predictions: WindowPredictions, *, brief: bool) -> TextTable:
    """A class that was never tested has "-" for its scores."""
    columns = ["precision", "recall", "F1", *([] if brief else ["FPR", "FNR"])]
    rows = [
        [
            name,
            *(percent(scores[key.lower()] if scores["support"] else None) for key in columns),
            f"{scores['support']:,}",
        ]
        for name, scores in class_scores(predictions.total, predictions.classes).items()
    ]
    return TextTable("Scores by class", ["class", *columns, "windows"], rows)


def more_scores(predictions: WindowPredictions) -> list[str]:
    return []


def page_values(run: Run, tested: Windows | None) -> dict[str, Any]:
    bins, chart = _calibration(run)
    return {"bins": bins, "calibration": chart, "mistakes": _mistakes(_windows(run), tested)}


def figures(run: Run) -> dict[str, Figure]:
    return {"calibration": figure_of(_calibration(run)[1])}


def _calibration(run: Run) -> tuple[Reliability, Chart]:
    windows, ends = _windows(run), np.array([0.0, 100.0])
    bins = reliability(windows.confidence, windows.true == windows.predicted)
    lines = (
        Line("this model", 100 * bins.confidence, 100 * bins.accuracy, "o-"),
        Line("as sure as it is right", ends, ends, "--"),
    )
    return bins, Chart(lines, "confidence, %", f"right, %{leaky_mark(run)}")


def _mistakes(windows: WindowPredictions, tested: Windows | None) -> list[dict[str, Any]]:
    """The most confident mistakes; neighbouring windows look alike, so one of a kind each."""
    wrong = windows.table.assign(confidence=windows.confidence)[windows.true != windows.predicted]
    wrong = wrong.sort_values("confidence", ascending=False, kind="stable")
    wrong = wrong.drop_duplicates(["recording", "label", "predicted"]).head(_MISTAKES_SHOWN)
    return [
        {**row, "signal": None if tested is None else _signal_figure(tested, number)}
        for number, row in wrong.to_dict("index").items()
    ]


def _signal_figure(tested: Windows, row: int) -> Figure:
    """Of many sensors, the accelerometers are drawn first."""
    signal, corpus = tested.take(slice(row, row + 1)).signal()[0], tested.corpus
    channels = channel_slices(corpus.sensors)
    shown = sorted(corpus.sensor_details, key=lambda s: list(Kind).index(s.kind))[:_SENSORS_SHOWN]
    return window_figure({caption(each): signal[channels[each.name]] for each in shown})


def findings(run: Run) -> list[str]:
    checks = (_chance, _confusions, _weak_classes, _people, _confidence, _validation, _size)
    return [sentence for check in checks for sentence in check(run)]


def _chance(run: Run) -> Iterator[str]:
    answer, guessed = held_out(run).guessing
    if _accuracy(run) <= guessed[ACCURACY] + 0.02 and guessed[ACCURACY] < 0.98:
        yield (
            f"The model does about as well as, or worse than, always answering "
            f"“{answer}”, which scores {percent(guessed[ACCURACY])}."
        )


def _confusions(run: Run) -> Iterator[str]:
    counts, classes = _windows(run).confusion, run.record.classes
    support, mistakes = counts.sum(axis=1), counts.sum() - counts.trace()
    swapped = np.triu(counts + counts.T, 1)
    share = np.maximum(rate := counts / support.clip(min=1)[:, None], rate.T)
    pairs = np.argwhere((swapped >= _MIN_WINDOWS) & (share >= _CONFUSED_SHARE))
    for pair in sorted(pairs.tolist(), key=lambda pair: -swapped[*pair])[:2]:
        a, b = pair if rate[*pair] >= rate.T[*pair] else pair[::-1]
        back = f", and {percent(rate[b, a])} the other way round" if counts[b, a] else ""
        yield (
            f"“{classes[a]}” and “{classes[b]}” are confused: {percent(rate[a, b])} of "
            f"the first is taken for the second{back}. "
            f"That is {swapped[*pair] / mistakes:.0%} of all mistakes."
        )


def _weak_classes(run: Run) -> Iterator[str]:
    recalls = held_out(run).recalls
    if weak := [name for name in recalls if recalls[name] < _WEAK_RECALL]:
        yield f"Fewer than half of the windows are recognised for {quoted(weak)}."
    if absent := [name for name in run.record.classes if name not in recalls]:
        yield f"There are no test windows of {quoted(absent)}, so the score does not cover that."


def _people(run: Run) -> Iterator[str]:
    names, counts = _windows(run).counts_by("person")
    if len(names) < 2:
        return
    own, others = accuracy(counts), accuracy(counts.sum(axis=0) - counts)
    gaps = np.where(counts[:, 1].sum(axis=1) >= _MIN_WINDOWS, others - own, 0)
    advice = " Check the labels of those recordings, and how the device was worn."
    for place, worst in enumerate(np.argsort(-gaps)[:_MOST_NAMED]):
        if gaps[worst] >= _PERSON_GAP:
            missed = run.record.classes[(counts[worst, 1] - counts[worst, 0]).argmax()]
            yield (
                f"Person {names[worst]} scores {percent(own[worst])}, against "
                f"{percent(others[worst])} for the others, and loses most on “{missed}”."
                + (advice if place == 0 else "")
            )


def _confidence(run: Run) -> Iterator[str]:
    sure, right = float(_windows(run).confidence.mean()), _accuracy(run)
    if run.record.temperature is not None and abs(sure - right) >= _CONFIDENCE_GAP:
        yield (
            f"The model is {'over' if sure > right else 'under'}confident: on average it is "
            f"{percent(sure)} sure, and it is right {percent(right)} of the time."
        )


def _validation(run: Run) -> Iterator[str]:
    seen = run.record.val_accuracy
    if seen is not None and seen - _accuracy(run) >= _VALIDATION_GAP:
        yield (
            f"Validation accuracy was {percent(seen)}, well above this score. Results vary much "
            f"from one {run.unit} to the next; more varied training data is the usual cure."
        )


def _size(run: Run) -> Iterator[str]:
    classes, model = len(run.record.classes), run.record.model
    if classes < _MANY_CLASSES or _accuracy(run) >= _GOOD_ACCURACY:
        return
    others = "model=rocket, resnet or fusion usually scores higher"
    if model == "tiny":
        yield f"model=tiny is small for {classes} classes. Where memory allows, {others}."
    elif model == "lstm":
        units = stored_settings(run.folder)["model"]["hidden_size"]
        if units < (wanted := _UNITS_PER_CLASS * classes):
            yield (
                f"An LSTM of {units} units is small for {classes} classes. "
                f"Try model.hidden_size={max(64, wanted)}; {others} still."
            )
        else:
            yield f"With as many as {classes} classes, {others} than the LSTM."
