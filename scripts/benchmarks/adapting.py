"""Each test person gives the first 10 s of each class, and is scored on their other recordings.

Where a person has only one recording of a class, they are scored on its rest, after a gap.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.corpus.corpus import Corpus
from har_dl.corpus.splits import Fold
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import ModelFile, unpack_model
from har_dl.models.adaptation.personal import OVERLAP, adapt_model, stored_statistics
from har_dl.models.base import FitContext
from har_dl.models.graphs.export import card_of, checked_content
from har_dl.training.composing import settings_for
from scripts.benchmarks.common import SEEDS
from scripts.benchmarks.fewshot import first_seconds
from scripts.benchmarks.peers import folds_of

DATA = ("motionsense", "watch", "wisdm19")
_GIVEN_S, _GAP_S = 10, 5
_PATH = Path("model.onnx")


def _trained(fold: Fold, overrides: list[str], seed: int) -> ModelFile:
    model = settings_for(overrides).new_model()
    model.fit(fold.train, fold.val, FitContext(seed=seed))
    card = card_of(model, fold.train, name="model", temperature=None)
    return unpack_model(checked_content(model, card, fold.train), _PATH)


def _unseen(own: Windows, given: Corpus) -> Windows:
    """The person's windows in other recordings, or else those that come well after the given."""
    recordings = own.table()["recording"].to_numpy()
    kept = np.zeros(len(own), bool)
    for label, name in enumerate(own.classes):
        segments = [each for each in given.segments if each.label == name]
        others = (own.labels == label) & ~np.isin(recordings, [each.recording for each in segments])
        end = max((each.stop for each in segments), default=0) + _GAP_S * given.rate_hz
        kept |= others if others.any() else (own.labels == label) & (own.starts >= end)
    return own.take(np.flatnonzero(kept))


def _errors(model: ModelFile, test: Windows) -> int:
    found = Recognizer(model).probabilities(test.signal()).argmax(axis=1)
    return int((found != test.labels).sum())


def _people(model: ModelFile, test: Windows) -> pd.DataFrame:
    people, rows = test.table()["person"].to_numpy(), []
    for person in sorted(set(people)):
        given = first_seconds(test, person, _GIVEN_S)
        unseen = _unseen(test.take(np.flatnonzero(people == person)), given)
        started = time.process_time()
        windows = cut_windows(given, model.card.window_s, OVERLAP)
        content = adapt_model(model, stored_statistics(model), windows)
        cpu_s = time.process_time() - started
        errors = (_errors(each, unseen) for each in (model, unpack_model(content, _PATH)))
        rows.append((len(unseen), *errors, cpu_s))
    return pd.DataFrame(rows, columns=["windows", "before", "after", "cpu_s"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="cnn")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--windows", type=int, help="the most to train on; by default, all")
    parser.add_argument("--overrides", nargs="+", default=[], help="such as model.epochs=10")
    args = parser.parse_args()
    shares = []
    for data in DATA:
        (fold,) = folds_of(data, [], args.windows)
        overrides = [f"data={data}", f"model={args.model}", *args.overrides]
        people = pd.concat(_people(_trained(fold, overrides, s), fold.test) for s in args.seeds)
        total, each = people.sum(), people.groupby(level=0).sum()
        shares.append(1 - total.after / total.before)
        print(
            f"{data}: accuracy {1 - total.before / total.windows:.1%} to "
            f"{1 - total.after / total.windows:.1%}, {shares[-1]:.0%} of the errors removed; "
            f"{(each.after > each.before).sum()} of {len(each)} people worse; "
            f"at most {people.cpu_s.max():.2f} CPU s to adapt",
            flush=True,
        )
    print(f"Mean share of the errors removed: {np.mean(shares):.0%}")


if __name__ == "__main__":
    main()
