"""What all networks share: being built for a set of windows, or again from plain settings."""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any, Self

import torch
from torch import nn

from har_dl.data.windows import Windows
from har_dl.errors import HarError
from har_dl.models.networks.frontend import FrontEnd


class Network(nn.Module):
    """Inputs in, a logit for each class out.

    `settings` are the constructor's arguments as plain values; a checkpoint stores them. The
    module `har_dl.models.networks.<kind>` holds each network as `NETWORK`.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = settings

    @classmethod
    def for_windows(cls, train: Windows, **options: Any) -> Self:
        """A fresh network for these classes and sensors, with their training statistics."""
        if not train.corpus.has_gravity:
            options["upright"] = False  # nothing shows which way is up
        network = cls(classes=list(train.classes), sensors=list(train.corpus.sensors), **options)
        for layer in network.modules():
            if isinstance(layer, FrontEnd):
                layer.fit(train)
        return network

    def training_logits(self, inputs: torch.Tensor) -> torch.Tensor:
        """(answers, batch, classes): all that the loss judges. The first is the network's own."""
        return self(inputs)[None]

    def description(self) -> dict[str, Any]:
        return {"kind": type(self).__module__.rpartition(".")[2], **self.settings}


def network_class(kind: str) -> type[Network]:
    name = f"{__package__}.{kind}"
    exists = kind.isidentifier() and importlib.util.find_spec(name)
    found = getattr(importlib.import_module(name), "NETWORK", None) if exists else None
    if found is None:
        raise HarError(f"There is no network '{kind}' in har_dl.models.networks.")
    return found


def network_from(description: Mapping[str, Any]) -> Network:
    settings = dict(description)
    return network_class(settings.pop("kind"))(**settings)
