"""The temporal convolutional network at the size of a microcontroller, with a short delay."""

from __future__ import annotations

from collections.abc import Sequence

from har_dl.models.networks.tcn import TCNNetwork


class TinyTCNNetwork(TCNNetwork):
    """A `TCNNetwork` with other defaults."""

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        rate_hz: float,
        width: int = 16,
        blocks: int = 4,
        delay_s: float | None = 1.5,
        dropout: float = 0.1,
        frames: bool = True,
    ) -> None:
        super().__init__(classes, sensors, rate_hz, width, blocks, delay_s, dropout, frames)


NETWORK = TinyTCNNetwork
