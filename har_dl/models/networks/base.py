"""What all networks share: being built for a set of windows, or again from plain settings."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.user_code import full_name
from har_dl.corpus.augment import AUTO
from har_dl.corpus.windows import Windows
from har_dl.models.checks import Count, NotNegative, Positive, Share, check_fields, require_count
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.streaming_frontend import StreamingFrontEnd

_STATISTICS_WINDOWS = 1024


@dataclass(frozen=True)
class Recipe:
    """How `har-dl train` fits a network. See `ActivityModule` and `Augmentation`.

    An epoch has at least `min_epoch_windows` crops, so that a small set gets enough steps.
    """

    epochs: Count = 20
    min_epoch_windows: Annotated[int, partial(require_count, least=0)] = 4000
    lr: Positive = 3e-3
    one_cycle: bool = True
    weight_decay: NotNegative = 0.01
    label_smoothing: Share = 0.0
    rotate_deg: float = 20.0
    stretch: float = 0.15
    flip: float | str = AUTO
    gain: float = 0.0

    def __post_init__(self) -> None:
        check_fields(self)


class Network(nn.Module):
    """The base of networks that take the signal in physical units, and give a logit for each class.

    A subclass takes `classes` and `sensors`, both lists of names, and its own options. Its
    `forward` maps (batch, channels, samples) to (batch, classes). A plain `nn.Module` needs none
    of this: see `ActivityModule`.

    Args:
        **settings: All the arguments of the subclass's constructor, as plain values. A
            checkpoint stores them, and the network is built from them again.
    """

    recipe: ClassVar[Recipe] = Recipe()
    """The defaults of its training."""
    not_settings: ClassVar[tuple[str, ...]] = ()
    """Parameters that `for_windows` works out, and parts of the recipe that it has no use for."""
    suits_bfloat16: ClassVar[bool] = False
    """Whether it trains in `bf16-mixed` by default, on a CPU that has instructions for that."""

    frame_samples: int | None = None
    """Set by a network that labels frames of so many samples. Its `forward` then takes any length,
    and gives (batch, classes + 1, frames): logits, and the log of the repetitions a second."""
    samples_before = 0
    """The samples before its own that a frame needs."""
    samples_after = 0
    """Those after its own."""
    block_samples: int | None = None
    """None if a frame depends on no other samples. Else it runs on fixed blocks of this length."""
    learns_rates = True
    """Whether the last output of its frames means anything."""

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = settings

    @classmethod
    def for_windows(cls, train: Windows, **options: Any) -> Self:
        """A fresh network for these classes and sensors, with their training statistics.

        Args:
            train: The training windows, such as a DataModule's `train`.
            **options: The constructor's other arguments.
        """
        parameters = inspect.signature(cls).parameters
        if not train.corpus.has_gravity and "upright" in parameters:
            options["upright"] = False  # nothing shows which way is up
        of_data = {"rate_hz": train.corpus.rate_hz, "frames": train.centred}
        options = {name: of_data[name] for name in of_data.keys() & parameters} | options
        network = cls(classes=list(train.classes), sensors=list(train.corpus.sensors), **options)
        network.fit_front_ends(train)
        return network

    def fit_front_ends(self, train: Windows) -> None:
        """Take the statistics by which its input is standardised.

        Args:
            train: The training windows.
        """
        for layer in self.modules():
            if isinstance(layer, FrontEnd):
                layer.fit(train)
            elif isinstance(layer, StreamingFrontEnd):
                sample = train.take(slice(None, None, -(-len(train) // _STATISTICS_WINDOWS)))
                layer.fit(torch.from_numpy(sample.signal()))

    def training_logits(self, inputs: torch.Tensor) -> torch.Tensor:
        """(outputs, batch, classes): all that the loss is taken of. The first is `forward`'s.

        Args:
            inputs: As for `forward`.
        """
        return self(inputs)[None]

    def class_indices(self, windows: Windows) -> list[int]:
        """The network's output for each class of the windows. Refuses data that it cannot score.

        Args:
            windows: Such as a DataModule's `test`.
        """
        classes = list(self.settings["classes"])
        sensors = list(self.settings.get("sensors", windows.corpus.sensors))
        if sensors != list(windows.corpus.sensors):
            raise HarError(
                f"The network reads {', '.join(sensors)}, and the data has "
                f"{', '.join(windows.corpus.sensors)}. Open the data with sensors={sensors}."
            )
        if unknown := [name for name in windows.classes if name not in classes]:
            raise HarError(
                f"The network does not know the classes {', '.join(unknown)}; it has "
                f"{', '.join(classes)}. Open the data with rename= or drop=."
            )
        return [classes.index(name) for name in windows.classes]

    def description(self) -> dict[str, Any]:
        """As a checkpoint stores it: its settings, and our name for it or else its class."""
        package, _, name = type(self).__module__.rpartition(".")
        identity = {"kind": name} if package == __package__ else {"class": full_name(type(self))}
        return identity | self.settings


def arguments_in(scope: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's arguments as `Network` takes them, from its `locals()` on entry."""
    return {
        name: list(value) if isinstance(value, Sequence) and not isinstance(value, str) else value
        for name, value in scope.items()
        if name not in ("self", "__class__")
    }


def built_in_network(name: str) -> type[Network]:
    """The `NETWORK` of the module of this package that has this name."""
    module = f"{__package__}.{name}"
    exists = name.isidentifier() and importlib.util.find_spec(module)
    found = getattr(importlib.import_module(module), "NETWORK", None) if exists else None
    if found is None:
        raise HarError(f"har_dl has no network '{name}'. Name your own as MODULE.CLASS.")
    return found
