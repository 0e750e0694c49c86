"""A user's own `nn.Module`, behind a layer that standardises its input."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, Self

import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text, full_name
from har_dl.corpus.batches import inputs_of
from har_dl.corpus.windows import Windows
from har_dl.models.networks.base import Network
from har_dl.models.networks.frontend import FrontEnd


class PlainNetwork(Network):
    """Has no classes or sensors until it is given training windows, or a stored state.

    `arguments` are those that `module` was built with, if they are known.
    """

    def __init__(self, module: nn.Module, arguments: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.module, self._arguments = module, arguments
        self.front: nn.Module = nn.Identity()

    @classmethod
    def of_class(cls, kind: type[nn.Module], train: Windows, **options: Any) -> Self:
        """Build `kind` for these windows, and check that it gives a logit for each class."""
        example = inputs_of(train.take(slice(2)))
        _, channels, samples = example.shape
        classes = len(train.classes)
        arguments = {"channels": channels, "samples": samples, "classes": classes, **options}
        call = f"{full_name(kind)}({', '.join(f'{k}={v!r}' for k, v in arguments.items())})"
        try:
            network = cls(kind(**arguments), arguments)
            network.fit_input(train)
            with torch.no_grad():
                logits = network.eval()(example)
        except Exception as error:  # a user's module can fail in any way
            raise HarError(
                f"{call} cannot be built, or fails on (batch, {channels}, {samples}): "
                f"{failure_text(error)}."
            ) from error
        if getattr(logits, "shape", None) != (len(example), classes):
            found = tuple(logits.shape) if torch.is_tensor(logits) else type(logits).__name__
            raise HarError(
                f"{call} gives {found} for {len(example)} windows. It must give logits of shape "
                f"(batch, {classes})."
            )
        return network.train()

    def fit_input(self, train: Windows, reads_signal: bool = True) -> None:
        """Take the classes and each channel's statistics. Features are passed on as they are."""
        sensors = {"sensors": list(train.corpus.sensors)} if reads_signal else {}
        self._take_settings({"classes": list(train.classes), **sensors})
        if isinstance(self.front, FrontEnd):
            self.front.fit(train)

    def get_extra_state(self) -> torch.Tensor:
        """The settings as bytes of JSON, since tracing takes all of a state for tensors."""
        return torch.tensor(list(json.dumps(self.settings).encode()), dtype=torch.uint8)

    def set_extra_state(self, state: torch.Tensor) -> None:
        # torch calls this before it loads the layers, so `front` is there for its stored buffers.
        if (settings := json.loads(bytes(state.tolist()))) != self.settings:
            self._take_settings(settings)

    def _take_settings(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        if "sensors" in settings:
            self.front = FrontEnd(settings["sensors"], fine_motion=False, upright=False)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.module(self.front(inputs))

    def description(self) -> dict[str, Any]:
        try:
            arguments = json.loads(json.dumps(self._arguments))
        except TypeError:  # an object, which would keep the checkpoint from opening safely
            arguments = None
        return {"class": full_name(type(self.module)), "module_arguments": arguments}
