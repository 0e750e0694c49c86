"""The ready-made model's two files: the model file, and the checkpoint that others start from."""

from __future__ import annotations

import io
from dataclasses import replace
from importlib.metadata import version
from itertools import product
from pathlib import Path

import numpy as np
import torch

from har_dl.core.files import write_bytes
from har_dl.core.locations import READY_MADE, READY_MADE_FOLDER
from har_dl.corpus.arrays import windows_of_arrays
from har_dl.model_file.card import Pretraining
from har_dl.models.fitting.checkpoints import FORMAT, FORMAT_KEY
from har_dl.models.graphs.export import card_of, checked_content
from har_dl.models.networks.invariant import InvariantNetwork
from har_dl.models.trained import TrainedNetwork
from har_dl.runs.layout import BEST_CHECKPOINT, MODEL_FILE
from har_dl.signal.windows import cut
from scripts.everyday.sources import (
    CLASSES,
    GENERATED,
    NO_CLASS,
    RATE_HZ,
    SETS,
    WINDOW,
    Sources,
    corpora,
)


def write_files(
    folder: Path, network: InvariantNetwork, temperature: float, sources: Sources
) -> None:
    """The temperature goes into the last layer, so that both files give the same probabilities."""
    for parameter in network.head.parameters():
        parameter /= temperature
    windows = sources.windows
    labelled = windows[(windows.label != NO_CLASS) & (windows.set != GENERATED)]
    train = windows_of_arrays(
        cut(sources.signal, labelled.start.to_numpy(), WINDOW),
        np.array(CLASSES)[labelled.label],
        None,
        sensors=["accel"],
        rate_hz=RATE_HZ,
        has_gravity=True,
    )
    model = TrainedNetwork(network, train, ())
    card = card_of(model, train, name=READY_MADE, temperature=temperature)
    training = replace(
        card.training,
        by_class=tuple(replace(c, directions=_all_directions()) for c in card.training.by_class),
        # These sets come as a file for each recording, which could be met in a user's folder.
        fingerprints=tuple(
            mark
            for name in ("motionsense", "carried", "tug")
            for corpus, _ in corpora(name)
            for mark in corpus.fingerprints.values()
        ),
    )
    notice = (READY_MADE_FOLDER / "NOTICE.txt").read_text(encoding="utf-8")
    card = replace(
        card,
        training=training,
        pretraining=Pretraining(SETS, notice),
        off_foot_classes=("cycling", "other", "still"),
    )
    write_bytes(folder / MODEL_FILE, checked_content(model, card, train))

    checkpoint = {
        FORMAT_KEY: FORMAT,
        "pytorch-lightning_version": version("lightning"),
        "hyper_parameters": {"network": network.description()},
        "state_dict": network.state_dict(prefix="network."),
    }
    content = io.BytesIO()
    torch.save(checkpoint, content)
    write_bytes(folder / BEST_CHECKPOINT, content.getvalue())


def _all_directions() -> tuple[tuple[float, ...], ...]:
    """26 unit vectors, one of which lies within 28 degrees of any other: no way up is odd."""
    vectors = np.array([each for each in product((-1, 0, 1), repeat=3) if any(each)])
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return tuple(map(tuple, units.round(3).tolist()))
