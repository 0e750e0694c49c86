"""Opening checkpoints of every format, without running any code that they hold."""

from __future__ import annotations

import pickle
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import torch
from lightning.fabric.utilities.cloud_io import get_filesystem
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text, full_name, import_named
from har_dl.models.networks.base import Network, built_in_network
from har_dl.models.networks.plain import PlainNetwork

FORMAT = 3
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
    _migrate(checkpoint)
    return checkpoint


def _migrate(checkpoint: dict[str, Any]) -> None:
    """Format 2 gives even our own networks by their module's path. Formats 1 and 3 name them."""
    network = checkpoint.get("hyper_parameters", {}).get("network", {})
    if ours := re.fullmatch(r"har_dl\.models\.networks\.(\w+)\.\w+", network.get("class", "")):
        del network["class"]
        network["kind"] = ours[1]


def network_for(
    source: str | Path | IO[bytes],
    given: nn.Module | type[nn.Module] | None,
    allow: Iterable[type | str],
) -> Network:
    """The network to load a checkpoint's weights into: the one given, or one of its own class."""
    checkpoint = read_checkpoint(source)
    stored = checkpoint["hyper_parameters"]["network"]
    if not isinstance(given, nn.Module):
        if given and stored.get("kind") and given is not built_in_network(stored["kind"]):
            raise HarError(f"The checkpoint holds a {stored['kind']}. Pass a module as network=.")
        return network_from(stored, [*allow, given] if given else allow)
    network = given if isinstance(given, Network) else PlainNetwork(given)
    held, name = (each.get("class") or each["kind"] for each in (stored, network.description()))
    # Format 1 stores a user's subclass of one of ours under our name.
    if held != name and checkpoint[FORMAT_KEY] > 1:
        raise HarError(f"The checkpoint holds a {held}, not a {name}.")
    return network


def network_from(description: Mapping[str, Any], allow: Iterable[type | str] = ()) -> Network:
    """`allow` holds the classes, or their dotted paths, that may be built beside our own."""
    settings = dict(description)
    if "kind" in settings:
        return built_in_network(settings.pop("kind"))(**settings)
    name = settings.pop("class")
    classes = [import_named(each) if isinstance(each, str) else each for each in allow]
    kind = next((each for each in classes if full_name(each) == name), None)
    if kind is None:
        raise HarError(
            f"The checkpoint holds a {name}, which is not one of har_dl's networks. If you trust "
            f"that class, add allow=[{name!r}], or pass a module of it as network=."
        )
    arguments = settings.get("module_arguments", settings)
    remedy = "Build one as it was built for training, and pass it as network=."
    if arguments is None:
        raise HarError(f"The checkpoint does not hold the arguments of its {name}. {remedy}")
    try:
        module: nn.Module = kind(**arguments)
    except TypeError as error:
        raise HarError(f"{name} cannot be built again: {failure_text(error)}. {remedy}") from error
    return module if isinstance(module, Network) else PlainNetwork(module, arguments)
