"""The ready-made model on the sets that it never saw. They only report, and never choose."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

import har_dl
from har_dl.core.recording import Floats
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Dataset
from har_dl.datasets.watch import Watch
from har_dl.inference.familiarity import motion_and_mean
from scripts.benchmarks.common import data_folder

HAPT = {
    **dict.fromkeys(("sitting", "standing", "laying"), "still"),
    **dict.fromkeys(("walking_upstairs", "walking_downstairs"), "stairs"),
    "walking": "walking",
}
GETTING_ABOUT = ("walking", "stairs", "running", "cycling")
_MOVING_MS2 = 1.0


def _windows(dataset: Dataset, trim: bool = False) -> tuple[pd.DataFrame, Floats]:
    card = har_dl.load("everyday").card
    corpus = load_corpus(dataset, card.sensors, card.rate_hz, trim=trim)
    windows = cut_windows(corpus, card.window_s, 1 - card.hop / card.window)
    return windows.table(), windows.signal()


def _changed(signal: Floats, pace: float = 1, gain: float = 1, step: int = 1) -> Floats:
    """At this pace and strength, from every `step`th sample."""
    places = np.arange(signal.shape[2])
    found = make_interp_spline(places[::step], signal[:, :, ::step], 1, axis=2)(places * pace)
    mean = found.mean(axis=2, keepdims=True)
    return mean + (found - mean) * gain


def _gym(labels: Callable[[Floats], pd.Series]) -> None:
    sets, signal = _windows(dataset_named("folder", data_folder() / "gym.zip"))
    moving = motion_and_mean(signal)[0] > _MOVING_MS2
    mistaken = labels(signal).isin(GETTING_ABOUT)[moving]
    by_exercise = (100 * mistaken.groupby(sets.label[moving]).mean()).round().to_dict()
    print(f"gym, {moving.sum()} moving windows taken for getting about: {mistaken.mean():.1%}")
    print(f"By exercise: {by_exercise}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="everyday", help="such as another seed's")
    model = har_dl.load(parser.parse_args().model)

    def labels(signal: Floats) -> pd.Series:
        return pd.Series(np.array(model.classes)[model.probabilities(signal).argmax(axis=1)])

    hapt, hapt_signal = _windows(dataset_named("hapt"))
    walks, walks_signal = _windows(dataset_named("folder", data_folder() / "walks.zip"), trim=True)
    watch, watch_signal = _windows(dataset_named("watch"))
    tested = watch.person.isin(Watch.test_subjects).to_numpy()  # the others helped to choose
    watch, watch_signal = watch[tested], watch_signal[tested]
    activities = ["hapt, " + hapt.label, "walks, " + walks.label, pd.Series(["watch"] * len(watch))]
    found = [labels(each) for each in (hapt_signal, walks_signal, watch_signal)]
    true, given = (pd.concat(each, ignore_index=True) for each in (activities, found))
    shares = 100 * pd.crosstab(true.rename(None), given.rename(None), normalize="index")
    print(shares.round(1).assign(windows=true.value_counts()).to_string())

    normal = (walks.label == "normal").to_numpy()
    by_walker = (found[1][normal] == "walking").groupby(walks.person[normal]).mean()
    print(f"\nNormal walks called walking, by walker: {(100 * by_walker).round().to_dict()}\n")
    _gym(labels)
    for name, signal, right in (
        ("hapt", hapt_signal, found[0] == hapt.label.map(HAPT)),
        ("normal walks", walks_signal[normal], found[1][normal] == "walking"),
    ):
        confidence = model.probabilities(signal).max(axis=1).mean()
        print(f"{name}: {confidence:.1%} confident, and {right.mean():.1%} right")
    for title, changes in {
        "as recorded": {},
        "at 12.5 Hz": {"step": 4},
        "at 75% of the pace and 60% of the strength": {"pace": 0.75, "gain": 0.6},
    }.items():
        accuracy = (labels(_changed(hapt_signal, **changes)) == hapt.label.map(HAPT)).mean()
        walking = (labels(_changed(walks_signal[normal], **changes)) == "walking").mean()
        print(f"{title}: hapt {accuracy:.1%}, normal walks called walking {walking:.1%}")


if __name__ == "__main__":
    main()
