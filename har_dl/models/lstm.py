"""One LSTM layer, its last output, dropout, ReLU and a linear layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import nn

from har_dl.data.windows import Windows
from har_dl.models.frontend import FrontEnd
from har_dl.models.network import Network, dropout_layer, require_counts


class LSTMNetwork(Network):
    """`memory` is the longest time, in samples, that a unit starts out remembering.

    With 0 the weights start as torch's defaults, which forget within a few samples.
    """

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        hidden_size: int = 20,
        dropout: float = 0.5,
        fine_motion: bool = True,
        memory: int = 0,
    ) -> None:
        super().__init__(
            classes=classes,
            sensors=sensors,
            hidden_size=hidden_size,
            dropout=dropout,
            fine_motion=fine_motion,
            memory=memory,
        )
        require_counts(hidden_size=hidden_size)
        self.front = FrontEnd(sensors, fine_motion)
        self.lstm = nn.LSTM(self.front.channels, hidden_size)
        self.head = nn.Sequential(
            dropout_layer(dropout), nn.ReLU(), nn.Linear(hidden_size, len(classes))
        )
        if memory:
            self._start_with_long_memory(memory)

    @classmethod
    def for_windows(cls, train: Windows, *, long_memory: bool = True, **options: Any) -> Self:
        return super().for_windows(train, memory=(train.size - 1) * long_memory, **options)

    @torch.no_grad()
    def _start_with_long_memory(self, samples: int) -> None:
        """Orthogonal recurrence, and gate biases for time constants spread up to `samples`."""
        _, recurrent, bias, second_bias = self.lstm.parameters()
        for gate in recurrent.chunk(4):
            nn.init.orthogonal_(gate)
        second_bias.zero_()
        input_gate, forget_gate, _, _ = bias.zero_().chunk(4)
        forget_gate.uniform_(1, samples).log_()
        input_gate.copy_(-forget_gate)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        # Time first and contiguous: the form that oneDNN's fused kernel takes.
        _, (last, _) = self.lstm(self.front(signal).permute(2, 0, 1).contiguous())
        return self.head(last[0])


NETWORK = LSTMNetwork
