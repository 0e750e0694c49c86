"""What more devices and magnetometers add on dsads, leaving one person out, beside aeon."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from itertools import product

import numpy as np

from har_dl.datasets.dsads import DEVICES
from har_dl.tasks.classify.scores import score
from scripts.benchmarks.aeon_peers import PEERS
from scripts.benchmarks.common import SEEDS
from scripts.benchmarks.peers import folds_of, predictions

_ALL, _NO_MAG = ("accel", "gyro", "mag"), ("accel", "gyro")
_CHOICES = {
    "all five devices": (DEVICES, _ALL),
    "all five, without magnetometers": (DEVICES, _NO_MAG),
    "torso, without its magnetometer": (["torso"], _NO_MAG),
} | {f"{device} alone": ([device], _ALL) for device in DEVICES}
_WITH_PEERS = list(_CHOICES)[:3]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["rocket", "MiniRocket"])
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    args = parser.parse_args(argv)
    for name, (choice, (devices, kinds)) in product(args.models, _CHOICES.items()):
        if name in PEERS and choice not in _WITH_PEERS:
            continue
        sensors = ",".join(f"{device}.{kind}" for device, kind in product(devices, kinds))
        folds = folds_of("dsads", ["split=loso", f"data.sensors=[{sensors}]"], None)
        labels = np.concatenate([fold.test.labels for fold in folds])
        scores = []
        for seed in args.seeds:
            predicted = np.concatenate([predictions(name, "dsads", fold, seed) for fold in folds])
            scores.append(100 * score(labels, predicted, folds[0].test.classes)["macro_f1"])
        print(
            f"{name}, {choice}: macro-F1 {np.mean(scores):.1f} "
            f"({', '.join(f'{each:.1f}' for each in scores)}), {len(labels):,} windows",
            flush=True,
        )


if __name__ == "__main__":
    main()
