"""One LSTM layer, its last output, dropout, ReLU and a linear layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from har_dl.core.parameters import defaults_of, parameters_of
from har_dl.corpus.windows import Windows
from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe, arguments_in
from har_dl.models.networks.frame_lstm import FrameLSTMNetwork
from har_dl.models.networks.frontend import FrontEnd

_MOST_COMPILED_UNITS = 64  # for more, PyTorch's threaded matrix products are as fast
_EARLIEST_ANSWER = 0.25


class LSTMNetwork(Network):
    """One LSTM layer: (batch, channels, samples) in physical units to logits.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        hidden_size: The number of units.
        dropout: The share of their outputs that is dropped in training.
        fine_motion: Whether to add the channels that show slight sway.
        upright: Whether to add the channels along and across gravity.
        memory: The longest time, in samples, that a unit starts out remembering. With 0 the
            weights start as torch's defaults, which forget within a few samples.
        answers: In training, the loss is taken at so many points, from the window's end back to
            its first quarter.
    """

    recipe = Recipe(
        epochs=28, min_epoch_windows=2800, lr=0.03, weight_decay=0.15, label_smoothing=0.1, gain=0.3
    )
    not_settings = ("memory", "frames")

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        hidden_size: int = 20,
        dropout: float = 0.1,
        fine_motion: bool = True,
        upright: bool = True,
        memory: int = 0,
        answers: int = 32,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(hidden_size=hidden_size, answers=answers)
        require_share(dropout=dropout)
        self.front = FrontEnd(sensors, fine_motion, upright)
        self.lstm = nn.LSTM(self.front.channels, hidden_size)
        self.head = nn.Sequential(
            nn.Dropout(dropout), nn.ReLU(), nn.Linear(hidden_size, len(classes))
        )
        if memory:
            self._start_with_long_memory(memory)

    @classmethod
    def for_windows(
        cls,
        train: Windows,
        *,
        long_memory: bool = True,
        frames: bool = True,
        delay_s: float = 1.0,
        **options: Any,
    ) -> Any:
        """A fresh network for these classes and sensors, with their training statistics.

        Under `task=segment` it labels every frame, and takes only `hidden_size` and `dropout`.

        Args:
            train: The training windows.
            long_memory: Whether `memory` is the length of a window, or 0.
            frames: False for a network of windows under `task=segment` too.
            delay_s: How far a network of frames reads past a frame before it labels it.
            **options: The constructor's other arguments.
        """
        if frames and train.centred:
            given = defaults_of(parameters_of(cls)) | options
            sizes = {name: given[name] for name in ("hidden_size", "dropout")}
            return FrameLSTMNetwork.for_windows(train, delay_s=delay_s, **sizes)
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
        _, (last, _) = self.lstm(self._steps(signal))
        return self.head(last[0])

    def training_logits(self, signal: torch.Tensor) -> torch.Tensor:
        # Not in the training's own precision, whose 16 bits cannot count a window's samples.
        shares = torch.linspace(1, _EARLIEST_ANSWER, self.settings["answers"], dtype=torch.float32)
        answered = (shares * (signal.shape[2] - 1)).long()
        if not self._suits_compiled_pass(signal):
            return self.head(self.lstm(self._steps(signal))[0][answered])
        from har_dl.models.compiled.lstm_pass import lstm_outputs

        return self.head(lstm_outputs(self.lstm, self.front(signal), answered.numpy()))

    def _suits_compiled_pass(self, signal: torch.Tensor) -> bool:
        return (
            signal.is_cpu
            and signal.dtype == self.lstm.weight_hh_l0.dtype == torch.float32
            and not (signal.requires_grad or torch.is_autocast_enabled("cpu"))
            and self.lstm.hidden_size <= _MOST_COMPILED_UNITS
        )

    def _steps(self, signal: torch.Tensor) -> torch.Tensor:
        """Time first and contiguous: the form that oneDNN's fused kernel takes."""
        return self.front(signal).permute(2, 0, 1).contiguous()


def trains_in_compiled_loops(network: nn.Module) -> bool:
    """Whether, on a CPU, the compiled pass is most of this network's training."""
    return type(network) is LSTMNetwork and network.lstm.hidden_size <= _MOST_COMPILED_UNITS


NETWORK = LSTMNetwork
