"""aeon's classifiers at their default settings, and the predictions kept from earlier fits."""

from __future__ import annotations

import hashlib
import io
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import torch

from har_dl.core.files import write_bytes
from har_dl.core.recording import Ints
from har_dl.corpus.splits import Fold

PEERS = {
    "MiniRocket": "aeon.classification.convolution_based:MiniRocketClassifier",
    "QUANT": "aeon.classification.interval_based:QUANTClassifier",
    "MultiRocketHydra": "aeon.classification.convolution_based:MultiRocketHydraClassifier",
}
_KEPT = Path(__file__).with_name("peer_predictions")


def fitted_peer(name: str, fold: Fold, seed: int) -> Any:
    peer = resolve_name(PEERS[name])(random_state=seed)
    if "n_jobs" in peer.get_params():
        peer.set_params(n_jobs=torch.get_num_threads())
    return peer.fit(fold.train.signal(), fold.train.labels)


def peer_predictions(name: str, fold: Fold, seed: int) -> Ints:
    """The class of each test window. A peer is fitted once for each version and set of windows."""
    path = _KEPT / f"{name}-{version('aeon')}-{seed}-{_signature(fold)}.npz"
    if not path.exists():
        peer, content = fitted_peer(name, fold, seed), io.BytesIO()
        predicted = [peer.predict(batch.signal()) for batch in fold.test.batches(1024)]
        np.savez_compressed(content, classes=np.concatenate(predicted).astype(np.uint8))
        _KEPT.mkdir(exist_ok=True)
        write_bytes(path, content.getvalue())
    with np.load(path) as kept:
        return kept["classes"].astype(np.int64)


def _signature(fold: Fold) -> str:
    """Of the windows' places, labels and scale. Their last bits differ between processors."""
    digest = hashlib.sha256()
    for windows in (fold.train, fold.test):
        signal = windows.signal()
        scale = [f"{each:.3g}" for each in signal.std(axis=(0, 2), dtype=np.float64)]
        facts = (signal.shape, windows.starts.tolist(), windows.labels.tolist(), scale)
        digest.update(repr(facts).encode())
    return digest.hexdigest()[:16]
