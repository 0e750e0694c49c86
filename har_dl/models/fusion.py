"""Several models of any kind, fitted on the same windows and asked together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import onnx

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.models.base import FitContext, Model
from har_dl.models.catalogue import build_model, node_named
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.runs.layout import MEMBERS_FOLDER

RULES = ("average", "vote")
TIE_BREAK = 0.5
"""Under `vote` the average counts as this much of a vote: it settles ties and nothing else."""
_POOL = ("cnn", "rocket", "resnet", "rocket")  # twice, so that the networks do not outvote it
_POOL_SETTINGS: dict[str, dict[str, Any]] = {
    "cnn": {
        "gain": 0.3,
        "epochs": 8,
        "lr": 1e-2,
        "weight_decay": 0.05,
        "label_smoothing": 0.1,
        "channel_dropout": 0.15,
    },
    "rocket": {"passes": 3, "dilations": 14, "kernel_channels": 3, "sharpness": 8.0},
    "resnet": {
        "widths": [32, 48, 64],
        "embedding": 128,
        "epochs": 10,
        "lr": 1e-2,
        "channel_dropout": 0.1,
    },
}


def combine(probabilities: Floats, rule: str) -> Floats:
    """From (members, windows, classes) to (windows, classes)."""
    average = probabilities.mean(axis=0)
    if rule == "average":
        return average
    votes = np.eye(probabilities.shape[2])[probabilities.argmax(axis=2)].sum(axis=0)
    return (votes + TIE_BREAK * average) / (len(probabilities) + TIE_BREAK)


class Fusion(Model):
    """`members` are names of models, or models by name. One named twice is fitted from two seeds.

    `settings` are those in which a named member differs from that model alone.
    """

    def __init__(
        self,
        members: Sequence[str] | Mapping[str, Model] = _POOL,
        rule: str = "average",
        settings: Mapping[str, Mapping[str, Any]] = _POOL_SETTINGS,
    ) -> None:
        if rule not in RULES:
            raise HarError(f"model.rule={rule} is unknown. Choose from: {', '.join(RULES)}.")
        if not members:
            raise HarError('model.members is empty. Name some, as in "model.members=[cnn,rocket]".')
        if not isinstance(members, Mapping):
            members = {
                f"{name}-{number + 1}" if members.count(name) > 1 else name: build_model(
                    node_named(name) | dict(settings.get(name, {}))
                )
                for number, name in enumerate(members)
            }
        self.members, self.rule = dict(members), rule
        used = (name for member in members.values() for name in member.feature_sets)
        self.feature_sets = tuple(dict.fromkeys(used))
        hard = any(member.hard_thresholds for member in members.values())
        self.hard_thresholds = hard or rule == "vote"
        self.needs_validation = any(member.needs_validation for member in members.values())
        self.fits_quickly = all(member.fits_quickly for member in members.values())

    def decisions(self, train: Windows) -> list[str]:
        return sorted({line for each in self.members.values() for line in each.decisions(train)})

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return tuple(card for each in self.members.values() for card in each.source_cards(corpus))

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        self._classes = len(train.classes)
        for number, (name, member) in enumerate(self.members.items()):
            own = replace(
                context,
                frames=False,  # the members are asked about the same windows
                seed=context.seed + 1000 * number,
                folder=context.folder and context.folder / MEMBERS_FOLDER / name,
                title=context.title and f"{context.title}: {name}",
            )
            member.fit(train, val, own)

    def predict(self, windows: Windows) -> Floats:
        return combine(np.stack([m.predict(windows) for m in self.members.values()]), self.rule)

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        outputs = [graph.embed(member.to_onnx())[0] for member in self.members.values()]
        result = graph.op("Mean", *outputs)
        if self.rule == "vote":
            votes = [graph.op("Hardmax", output, axis=1) for output in outputs]
            total = graph.op("Sum", graph.op("Mul", result, graph.constant(TIE_BREAK)), *votes)
            result = graph.op("Div", total, graph.constant(len(outputs) + TIE_BREAK))
        return graph.finish(result, self._classes)
