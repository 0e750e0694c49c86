"""Starting a network from the weights of a run, or of the ready-made model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.sensors import channel_indices, channel_names, listed
from har_dl.core.user_code import failure_text
from har_dl.corpus.batches import inputs_of
from har_dl.corpus.windows import Windows
from har_dl.features import feature_set
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import open_model
from har_dl.models.fitting.checkpoints import network_from, read_checkpoint
from har_dl.models.networks.base import Network
from har_dl.models.networks.frame_lstm import FrameLSTMNetwork
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.invariant import InvariantNetwork
from har_dl.models.networks.plain import PlainNetwork
from har_dl.models.networks.streaming_frontend import StreamingFrontEnd
from har_dl.models.networks.tcn import TCNNetwork
from har_dl.runs.layout import BEST_CHECKPOINT

_FRONT_ENDS = (FrontEnd, StreamingFrontEnd)
_COUNTS = ("channels", "samples", "classes")


class StartingPoint:
    """The network of `model`, which is a run's folder or "everyday".

    `own_class` is the network that `model=` names. It is the only class of a user's that may be
    built. `feature_sets` are those that the new network is to read.
    """

    def __init__(self, model: str, own_class: type[nn.Module], feature_sets: Sequence[str]) -> None:
        self._setting = f"model.init_from={model}"
        self._own_class, self._feature_sets = own_class, tuple(feature_sets)
        opened = open_model(model, feature_sets)
        self.card: ModelCard = opened.card
        self._checkpoint = self._checkpoint_in(opened.path.parent)
        if (stored := tuple(each.name for each in self.card.feature_sets)) != self._feature_sets:
            remedy = f"model=mlp features={'+'.join(stored)}" if stored else "model=cnn"
            raise HarError(
                f"{self._setting} reads {listed(stored or ['the raw signal'])}. Add {remedy}."
            )

    def _checkpoint_in(self, folder: Path) -> Path:
        # After cross-validation, the fit on all the data has a folder of its own.
        for path in (folder / BEST_CHECKPOINT, folder / "final" / BEST_CHECKPOINT):
            if path.is_file():
                return path
        raise HarError(
            f"{self._setting} has no {BEST_CHECKPOINT}. Give the whole folder of a network's run. "
            "To fit any other model to new recordings, use har-dl adapt."
        )

    def network_for(self, train: Windows, freeze: bool, frames: bool = False) -> Network:
        """The stored network, made to fit these windows' classes and sensors.

        Other classes get a new head. Extra sensors get weights of zero, so that at first they
        change nothing. With `freeze`, only the head learns. `frames` are to be labelled, if it can.
        """
        self._check_data(train, freeze)
        checkpoint = read_checkpoint(self._checkpoint)
        description = checkpoint["hyper_parameters"]["network"]
        old = network_from(description, [self._own_class])
        old.load_state_dict(
            {
                key.removeprefix("network."): value
                for key, value in checkpoint["state_dict"].items()
                if key.startswith("network.")
            }
        )
        new = _network_like(old, train, freeze, frames)
        if new.frame_samples and not frames:
            raise HarError(f"{self._setting} labels frames, which needs task=segment.")
        head = _head_of(new, len(train.classes))
        try:
            _copy_weights(old, new, None if train.classes == self.card.classes else head)
            with torch.no_grad():
                new.eval()(inputs_of(train.take(slice(2)), self._feature_sets))
        except (RuntimeError, ValueError) as error:
            raise HarError(
                f"{self._setting} does not fit these sensors, classes or windows: "
                f"{failure_text(error)}. It had {listed(self.card.sensors)}, "
                f"{len(self.card.classes)} classes and data.window_s={self.card.window_s:g}."
            ) from error
        new.train()
        if freeze:
            # Lightning leaves these modes as they are, so batch norm keeps its statistics.
            new.requires_grad_(False).eval()
            head.requires_grad_(True).train()
        return new

    def _check_data(self, train: Windows, freeze: bool) -> None:
        card, corpus = self.card, train.corpus
        own_sensors = f"'data.sensors=[{','.join(card.sensors)}]'"
        if missing := [name for name in card.sensors if name not in corpus.sensors]:
            raise HarError(
                f"{self._setting} reads {listed(missing)}, which this run does not use. If the "
                f"recordings hold that, add {own_sensors}."
            )
        if corpus.rate_hz != card.rate_hz:
            raise HarError(
                f"{self._setting} was trained at {card.rate_hz:g} Hz, and this run is at "
                f"{corpus.rate_hz:g} Hz. Add data.rate_hz={card.rate_hz:g}."
            )
        if corpus.has_gravity != card.has_gravity:
            raise HarError(
                f"{self._setting} was trained with gravity, and this run's data has none."
                if card.has_gravity
                else f"{self._setting} was trained without gravity. Add data.remove_gravity=true."
            )
        other_columns = any(
            feature_set(each.name, corpus.sensors).columns != each.columns
            for each in card.feature_sets
        )
        if corpus.sensors != card.sensors and (freeze or other_columns):
            what = "With model.freeze=true it" if freeze else "A network on features"
            raise HarError(
                f"{self._setting} reads only {listed(card.sensors)}. {what} cannot learn to use "
                f"more sensors, so add {own_sensors}."
            )


def _network_like(old: Network, train: Windows, freeze: bool, frames: bool) -> Network:
    """An untrained network like `old`, for the classes and sensors of these windows."""
    if isinstance(old, PlainNetwork):
        arguments = old.description()["module_arguments"]
        options = {k: v for k, v in arguments.items() if k not in _COUNTS}
        return PlainNetwork.of_class(type(old.module), train, **options)
    changes: dict[str, object] = {"classes": list(train.classes)}
    if "sensors" in old.settings:
        changes["sensors"] = list(train.corpus.sensors)
    if "frames" in old.settings:
        changes["frames"] = frames
    if isinstance(old, InvariantNetwork) and not freeze:
        changes["axes"] = True  # only these tell lying from sitting
    new = type(old)(**old.settings | changes)
    new.fit_front_ends(train)
    return new


def _head_of(network: nn.Module, classes: int) -> nn.Module:
    """The last layer that has an output for each class, and perhaps one for repetitions."""
    if isinstance(network, TCNNetwork | FrameLSTMNetwork):
        return network.head
    layers = [each for each in network.modules() if isinstance(each, nn.Linear | nn.Conv1d)]
    if not (heads := [each for each in layers if len(each.weight) == classes]):
        raise HarError("model.init_from needs a network that ends in nn.Linear or nn.Conv1d.")
    return heads[-1]


@torch.no_grad()
def _copy_weights(old: Network, new: Network, fresh_head: nn.Module | None) -> None:
    """Raises ValueError if a layer has grown otherwise than by reading more channels."""
    places, channels = _take_statistics(old, new)
    stored, fresh = dict(old.named_modules()), set(fresh_head.modules() if fresh_head else ())
    for name, layer in new.named_modules():
        if layer in fresh or isinstance(layer, _FRONT_ENDS):
            continue
        tensors = [*layer.named_parameters(recurse=False), *layer.named_buffers(recurse=False)]
        for key, values in tensors:
            known = getattr(stored[name], key)
            if values.shape == known.shape:
                values.copy_(known)
                continue
            added, grown = channels - len(places), values.numel() - known.numel()
            if values.ndim < 2 or len(values) != len(known) or not added or grown % added:
                raise ValueError(f"its layer {name} would change in size")
            # The front end's channels are a layer's last inputs, each `width` values wide.
            width = grown // added // len(values)
            before = known[0].numel() - len(places) * width
            rows, known_rows = values.zero_().view(len(values), -1), known.flatten(1)
            rows[:, :before] = known_rows[:, :before]
            by_channel = known_rows[:, before:].unflatten(1, (len(places), width))
            rows[:, before:].unflatten(1, (channels, width))[:, places] = by_channel


def _take_statistics(old: Network, new: Network) -> tuple[list[int], int]:
    """Standardise the old channels as before. Gives their places among the new, and how many."""
    before, after = (getattr(network, "front", None) for network in (old, new))
    if not isinstance(after, _FRONT_ENDS):
        return [], 0
    if not isinstance(before, _FRONT_ENDS):
        return [], after.channels
    # A channel is the same in both if it gives the same values for a random signal.
    sensors = new.settings["sensors"]
    signal = torch.randn(1, len(channel_names(sensors)), 16)
    shared = signal[:, channel_indices(old.settings["sensors"], sensors)]
    values = (f(x)[0] * f.deviation + f.mean for f, x in ((before, shared), (after, signal)))
    places = torch.cdist(*values).argmin(dim=1)
    after.mean[places], after.deviation[places] = before.mean, before.deviation
    return places.tolist(), after.channels
