"""`adapt everyday` on each test person's first 12 s of sitting and lying; scored on the rest."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets import dataset_named
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import open_model, unpack_model
from har_dl.models.adaptation.personal import OVERLAP, adapt_model, stored_statistics
from scripts.benchmarks.common import data_folder

GIVEN = {"hapt": ("sitting", "laying"), "motionsense": ("sitting",)}
KEPT = {"standing": "still", "walking": "walking"}
_GIVEN_S = 12


def _rows(data: str) -> Iterator[dict[str, object]]:
    model = open_model("everyday")
    card, dataset = model.card, dataset_named(data, data_folder() / f"{data}.zip")
    corpus = load_corpus(dataset, card.sensors, card.rate_hz)
    windows = cut_windows(corpus, card.window_s)
    table = windows.table()
    for person in corpus.test_subjects:
        own = [each for each in corpus.segments if each.subject == person]
        firsts = [next(each for each in own if each.label == name) for name in GIVEN[data]]
        rows = round(_GIVEN_S * card.rate_hz)
        segments = tuple(replace(each, stop=min(each.stop, each.first + rows)) for each in firsts)
        given = cut_windows(replace(corpus, segments=segments), card.window_s, OVERLAP)
        try:
            content = adapt_model(model, stored_statistics(model), given)
        except HarError as error:
            print(f"{data}, person {person}: {error}")
            continue
        adapted = Recognizer(unpack_model(content, Path("adapted.onnx")))
        unseen = ~np.isin(windows.segments, [corpus.segments.index(each) for each in firsts])
        for name in (*GIVEN[data], *KEPT):
            chosen = np.flatnonzero(unseen & (table.person == person) & (table.label == name))
            found = adapted.probabilities(windows.take(chosen).signal()).argmax(axis=1)
            recall = (found == adapted.classes.index(KEPT.get(name, name))).mean()
            yield {"data": data, "class": name, "recall": 100 * recall}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = pd.DataFrame(row for data in GIVEN for row in _rows(data))
    print(f"Mean recall in %:\n{rows.pivot_table('recall', 'data', 'class').round().to_string()}")


if __name__ == "__main__":
    main()
