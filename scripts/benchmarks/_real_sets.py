"""Every real data set, for the benchmarks that run over all of them."""

from __future__ import annotations

from collections.abc import Sequence

from har_dl.datasets import dataset_named
from har_dl.datasets.base import Dataset, Entry
from scripts.benchmarks.common import data_folder


def real_sets() -> dict[str, Dataset]:
    folder = data_folder()
    return {
        "watch": dataset_named("watch"),
        **{n: dataset_named(n, folder / f"{n}.zip") for n in ("hapt", "motionsense", "dsads")},
        **{n: dataset_named("folder", folder / f"{n}.zip") for n in ("walks", "stairs")},
        **{
            f"wisdm19 {device}": dataset_named("wisdm19", folder / "wisdm19.zip", device=device)
            for device in ("watch", "phone")
        },
    }


def entries_of(dataset: Dataset) -> list[Entry]:
    return [entry for entry in dataset.entries() if isinstance(entry, Entry)]


def held_out(dataset: Dataset, entries: Sequence[Entry]) -> set[str]:
    """The set's test people or, if it names none, every fifth person."""
    people = sorted({str(span.subject) for entry in entries for span in entry.spans})
    return set(dataset.test_subjects or people[::5])
