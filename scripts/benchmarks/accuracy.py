"""The default models and the walk presets on the test groups, as the mean of three seeds."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from scripts.benchmarks.common import SEEDS, data_overrides, metrics_of, train_all

_DATA = ("hapt", "watch", "walks")
_WITHOUT_VALIDATION = ("rocket", "tiny", "resnet", "deepconvlstm", "fusion", "mlp", "knn")


def _rows(name: str) -> Iterator[list[str]]:
    if name == "walks":
        for model in ("experiment=silly_walks", "experiment=plain_lstm", "model=knn"):
            yield from ([model, f"split.by={by}"] for by in ("recording", "subject"))
        return
    yield from ([f"model={model}"] for model in ("lstm", "cnn"))
    yield from ([f"model={model}", "split.val=0"] for model in _WITHOUT_VALIDATION)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=[*_DATA, "motionsense"], default=_DATA)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--only", nargs="+", help="the rows that begin so, as in model=lstm")
    args = parser.parse_args(argv)
    rows = [(name, settings) for name in args.data for settings in _rows(name)]
    rows = [
        (name, settings) for name, settings in rows if not args.only or settings[0] in args.only
    ]
    folders = train_all(
        [*data_overrides(name), *settings, f"seed={seed}", "export=false"]
        for name, settings in rows
        for seed in args.seeds
    )
    for name, settings in rows:
        runs = [metrics_of(next(folders)) for _ in args.seeds]
        accuracy, macro_f1 = ([run[key] for run in runs] for key in ("accuracy", "macro_f1"))
        print(
            f"{name}, {' '.join(settings)}: accuracy {np.mean(accuracy):.2%} "
            f"({', '.join(f'{each:.2%}' for each in accuracy)}), "
            f"macro-F1 {np.mean(macro_f1):.2%}, {runs[0]['windows']['test']:,} test windows",
            flush=True,
        )


if __name__ == "__main__":
    main()
