"""A user's own `nn.Module`, behind a layer that standardises its input."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text, full_name
from har_dl.corpus.batches import inputs_of
from har_dl.corpus.crops import CROP_FRAMES
from har_dl.corpus.windows import Windows
from har_dl.models.networks.base import Network
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.tcn import frame_samples_at


class PlainNetwork(Network):
    """Has no classes or sensors until it is given training windows, or a stored state.

    `arguments` are those that `module` was built with, if they are known. A module that
    gives (batch, classes, steps) labels frames: its steps are averaged or spread to ours.
    """

    learns_rates = False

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
        frames = (classes + 1, samples // network.frame_samples) if network.frame_samples else None
        if getattr(logits, "shape", None) != (len(example), *(frames or [classes])):
            found = tuple(logits.shape) if torch.is_tensor(logits) else type(logits).__name__
            raise HarError(
                f"{call} gives {found} for {len(example)} windows. It must give logits of shape "
                f"(batch, {classes}) or, under task=segment, (batch, {classes}, steps)."
            )
        return network.train()

    def fit_input(self, train: Windows, reads_signal: bool = True) -> None:
        """Take the classes and each channel's statistics. Features are passed on as they are."""
        sensors = {"sensors": list(train.corpus.sensors)} if reads_signal else {}
        self._take_settings({"classes": list(train.classes), **sensors})
        if isinstance(self.front, FrontEnd):
            self.front.fit(train)
        if reads_signal and train.centred and self._gives_steps(train):
            frame_samples = frame_samples_at(train.corpus.rate_hz)
            self._take_frames(self.settings | {"frame_samples": frame_samples})

    @torch.no_grad()
    def _gives_steps(self, train: Windows) -> bool:
        modes = {layer: layer.training for layer in self.modules()}
        example = self.front(inputs_of(train.take(slice(2))))
        weights = next(self.module.parameters(), example)
        logits = self.module.eval()(example.to(weights))
        for layer, mode in modes.items():
            layer.training = mode
        return getattr(logits, "ndim", None) == 3

    def get_extra_state(self) -> torch.Tensor:
        """The settings as bytes of JSON, since tracing takes all of a state for tensors."""
        return torch.tensor(list(json.dumps(self.settings).encode()), dtype=torch.uint8)

    def set_extra_state(self, state: torch.Tensor) -> None:
        # torch calls this before it loads the layers, so `front` is there for its stored buffers.
        if (settings := json.loads(bytes(state.tolist()))) != self.settings:
            self._take_settings(settings)

    def _take_settings(self, settings: dict[str, Any]) -> None:
        self._take_frames(settings)
        if "sensors" in settings:
            self.front = FrontEnd(settings["sensors"], fine_motion=False, upright=False)

    def _take_frames(self, settings: dict[str, Any]) -> None:
        self.settings, self.frame_samples = settings, settings.get("frame_samples")
        if samples := self.frame_samples:
            # Nothing is known of how far the module looks, so it gets blocks as long as its crops.
            self.samples_before = CROP_FRAMES // 2 * samples
            self.samples_after = self.block_samples = CROP_FRAMES // 4 * samples

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        logits = self.module(self.front(inputs))
        if not self.frame_samples:
            return logits
        frames = int(inputs.shape[2]) // self.frame_samples
        logits = logits @ _pooling(int(logits.shape[2]), frames).to(logits)
        return torch.cat([logits, logits[:, :1] * 0], dim=1)

    def description(self) -> dict[str, Any]:
        try:
            arguments = json.loads(json.dumps(self._arguments))
        except TypeError:  # an object, which would keep the checkpoint from opening safely
            arguments = None
        return {"class": full_name(type(self.module)), "module_arguments": arguments}


def _pooling(steps: int, frames: int) -> torch.Tensor:
    """(steps, frames): the share of each frame's time that each step stands for."""
    step, frame = np.arange(steps)[:, None] * frames / steps, np.arange(frames)
    overlap = np.minimum(step + frames / steps, frame + 1) - np.maximum(step, frame)
    return torch.from_numpy(overlap.clip(min=0).astype(np.float32))
