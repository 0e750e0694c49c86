"""The LSTM under `task=segment`: each of its steps reads one frame, and labels an earlier one."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import nn
from torch.nn import functional

from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.networks.base import Network, arguments_in
from har_dl.models.networks.streaming_frontend import StreamingFrontEnd
from har_dl.models.networks.tcn import frame_samples_at

# Its state is not carried from block to block: each starts anew, so many frames earlier.
_CONTEXT_FRAMES = 64
_BLOCK_FRAMES = 8


class FrameLSTMNetwork(Network):
    """(batch, channels, samples) in physical units to (batch, classes + 1, frames), as the TCN.

    Args:
        classes: The names of the classes, background included.
        sensors: The names of the sensors, in the order of their channels.
        rate_hz: The rate of the signal.
        hidden_size: The number of units.
        dropout: The share of their outputs that is dropped in training.
        delay_s: How far it reads past a frame before it labels it.
    """

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        rate_hz: float,
        hidden_size: int,
        dropout: float,
        delay_s: float,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(hidden_size=hidden_size)
        require_share(dropout=dropout)
        require_positive(delay_s=delay_s, or_else=[0])
        self.frame_samples = samples = frame_samples_at(rate_hz)
        self._delay_frames = int(delay_s * rate_hz / samples)
        self.samples_before, self.block_samples = _CONTEXT_FRAMES * samples, _BLOCK_FRAMES * samples
        self.samples_after = self._delay_frames * samples
        self.front = StreamingFrontEnd(sensors, rate_hz)
        self.framing = nn.Sequential(
            nn.Conv1d(self.front.channels, 2 * hidden_size, samples, samples),
            nn.BatchNorm1d(2 * hidden_size),
            nn.ReLU(),
        )
        self.lstm = nn.LSTM(2 * hidden_size, hidden_size)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(hidden_size, len(classes) + 1))

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        signal = functional.pad(signal, (0, self.samples_after), "replicate")
        states, _ = self.lstm(self.framing(self.front(signal)).permute(2, 0, 1).contiguous())
        return self.head(states[self._delay_frames :]).permute(1, 2, 0)


NETWORK = FrameLSTMNetwork
