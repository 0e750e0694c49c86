"""Building the network that a checkpoint describes. No class is imported unless it is allowed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text, full_name, import_named
from har_dl.models.networks.base import Network, built_in_network
from har_dl.models.networks.plain import PlainNetwork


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
