"""Plain sentences on what matters in a run's result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from har_dl.core.terminal import percent
from har_dl.evaluation.metrics import accuracy, tallies_by
from har_dl.reports.cautions import too_few_tested
from har_dl.runs.records import stored_settings
from har_dl.runs.runs import Run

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


def findings(run: Run) -> list[str]:
    checks = (_chance, _confusions, _weak_classes, _people, _confidence, _validation, _size, _split)
    return [sentence for check in checks for sentence in check(run)] + run.metrics["notes"]


def _chance(run: Run) -> Iterator[str]:
    support = np.sum(run.metrics["confusion"], axis=1)
    guess = support.max() / support.sum()
    if run.metrics["accuracy"] <= guess + 0.02 and guess < 0.98:
        yield (
            f"The model does about as well as, or worse than, always answering "
            f"“{run.classes[support.argmax()]}”, which scores {percent(guess)}."
        )


def _confusions(run: Run) -> Iterator[str]:
    counts = np.array(run.metrics["confusion"])
    support, mistakes = counts.sum(axis=1), counts.sum() - counts.trace()
    swapped = np.triu(counts + counts.T, 1)
    share = np.maximum(rate := counts / support.clip(min=1)[:, None], rate.T)
    pairs = np.argwhere((swapped >= _MIN_WINDOWS) & (share >= _CONFUSED_SHARE))
    for pair in sorted(pairs.tolist(), key=lambda pair: -swapped[*pair])[:2]:
        a, b = pair if rate[*pair] >= rate.T[*pair] else pair[::-1]
        back = f", and {percent(rate[b, a])} the other way round" if counts[b, a] else ""
        yield (
            f"“{run.classes[a]}” and “{run.classes[b]}” are confused: {percent(rate[a, b])} of "
            f"the first is taken for the second{back}. "
            f"That is {swapped[*pair] / mistakes:.0%} of all mistakes."
        )


def _weak_classes(run: Run) -> Iterator[str]:
    scores = run.metrics["per_class"].items()
    weak = [name for name, each in scores if each["support"] and each["recall"] < _WEAK_RECALL]
    if weak:
        yield f"Fewer than half of the windows are recognised for {_listed(weak)}."
    if absent := [name for name, each in scores if not each["support"]]:
        yield f"There are no test windows of {_listed(absent)}, so the score does not cover that."


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"“{name}”" for name in names[:_MOST_NAMED]) + more


def _people(run: Run) -> Iterator[str]:
    names, tallies = tallies_by(run, "person")
    if len(names) < 2:
        return
    own, others = accuracy(tallies), accuracy(tallies.sum(axis=0) - tallies)
    gaps = np.where(tallies[:, 1].sum(axis=1) >= _MIN_WINDOWS, others - own, 0)
    advice = " Check the labels of those recordings, and how the device was worn."
    for place, worst in enumerate(np.argsort(-gaps)[:_MOST_NAMED]):
        if gaps[worst] >= _PERSON_GAP:
            missed = run.classes[(tallies[worst, 1] - tallies[worst, 0]).argmax()]
            yield (
                f"Person {names[worst]} scores {percent(own[worst])}, against "
                f"{percent(others[worst])} for the others, and loses most on “{missed}”."
                + (advice if place == 0 else "")
            )


def _confidence(run: Run) -> Iterator[str]:
    sure, right = float(run.confidence.mean()), run.metrics["accuracy"]
    if abs(sure - right) >= _CONFIDENCE_GAP:
        yield (
            f"The model is {'over' if sure > right else 'under'}confident: on average it is "
            f"{percent(sure)} sure, and it is right {percent(right)} of the time."
        )


def _validation(run: Run) -> Iterator[str]:
    seen = run.metrics["val_accuracy"]
    if seen is not None and seen - run.metrics["accuracy"] >= _VALIDATION_GAP:
        yield (
            f"Validation accuracy was {percent(seen)}, well above this score. Results vary much "
            f"from one {run.unit} to the next; more varied training data is the usual cure."
        )


def _size(run: Run) -> Iterator[str]:
    classes, model = len(run.classes), run.metrics["model"]
    if classes < _MANY_CLASSES or run.metrics["accuracy"] >= _GOOD_ACCURACY:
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


def _split(run: Run) -> Iterator[str]:
    # A run that fell back to this split has a note of its own, which gives the cause too.
    if run.metrics["split_by"] == run.metrics["split"].get("asked_by", "recording") == "recording":
        yield (
            "The split is by recording, so the same people can be in training and test. The score "
            "holds for new recordings of these people; new people usually score lower."
        )
    if run.within_train:
        yield (
            "The test set was left out (split.within=train). Use this score to choose settings, "
            "then train once with split=holdout for the score to report."
        )
    if sentence := too_few_tested(run):
        yield sentence
