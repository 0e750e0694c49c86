"""Feature tables of known shape, which stand in for `Windows` before a feature model."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Table:
    """Gives `x` for whichever feature set is asked of it."""

    x: np.ndarray
    labels: np.ndarray

    def __len__(self):
        return len(self.x)

    @property
    def classes(self):
        return tuple(map(str, range(self.labels.max() + 1)))

    def features(self, name):
        return self.x

    def take(self, which):
        return Table(self.x[which], self.labels[which])

    def batches(self, size=512):
        return (self.take(slice(first, first + size)) for first in range(0, len(self), size))


def blobs(sizes, distance=3.0, seed=0):
    """A normal cloud for each class, moved along its own one of six columns of unlike scales."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    x = np.random.default_rng(seed).normal(size=(len(labels), 6)) + distance * np.eye(6)[labels % 6]
    return Table((x * [1, 100, 0.01, 1, 5, 1] + [0, 1000, 0, -3, 0, 9]).astype(np.float32), labels)
