"""Opening checkpoints safely. Format 1 names one of our networks; format 2, any class in full."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import torch
from lightning.fabric.utilities.cloud_io import get_filesystem
from torch import nn

from har_dl.core.errors import HarError
from har_dl.models.networks.base import Network
from har_dl.models.networks.plain import PlainNetwork
from har_dl.models.networks.stored import network_from

FORMAT = 2
FORMAT_KEY = "har_dl_format"


def read_checkpoint(source: str | Path | IO[bytes], remedy: str = "") -> dict[str, Any]:
    """Its tensors and plain values. No code in it is run."""
    if isinstance(source, str | Path):
        with get_filesystem(source).open(source, "rb") as file:
            return _read(file, source, remedy)
    return _read(source, getattr(source, "name", "checkpoint"), remedy)


def _read(file: IO[bytes], name: object, remedy: str) -> dict[str, Any]:
    start = file.tell()
    try:
        checkpoint: dict[str, Any] = torch.load(file, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise HarError(
            f"{name}: is damaged, or holds other objects than tensors and plain values, which "
            f"are never opened. {remedy}".strip()
        ) from error
    except Exception as error:  # torch raises whatever a damaged byte leads it to
        raise HarError(f"{name}: is damaged or cut short. {remedy}".strip()) from error
    file.seek(start)
    if not isinstance(checkpoint, dict) or FORMAT_KEY not in checkpoint:
        raise HarError(f"{name}: is not a checkpoint of an ActivityModule. {remedy}".strip())
    if checkpoint[FORMAT_KEY] > FORMAT:
        raise HarError(f"{name}: was written by a newer har_dl. Upgrade to open it.")
    return checkpoint


def network_for(
    source: str | Path | IO[bytes],
    given: nn.Module | type[nn.Module] | None,
    allow: Iterable[type | str],
) -> Network:
    """The network to load a checkpoint's weights into: the one given, or one of its own class."""
    stored = read_checkpoint(source)["hyper_parameters"]["network"]
    if isinstance(given, nn.Module):
        network = given if isinstance(given, Network) else PlainNetwork(given)
    elif isinstance(given, type) and "kind" in stored:
        # Format 1 did not record a subclass, so only the caller knows of it.
        return given(**{key: value for key, value in stored.items() if key != "kind"})  # type: ignore[return-value]
    else:
        network = network_from(stored, [*allow, given] if given else allow)
    name = network.description()["class"]
    if given is not None and stored.get("class", name) != name:
        raise HarError(f"The checkpoint holds a {stored['class']}, not a {name}.")
    return network
