"""`model=mine.Model` and `data=mine.Recordings`: a user's class, in place of a file in conf/."""

from __future__ import annotations

import inspect
from typing import Any

from hydra.core.config_store import ConfigStore

from har_dl.core.locations import conf_folder
from har_dl.core.user_code import import_named
from har_dl.training import search_path


def offer_class(group: str, choice: str) -> None:
    """If the choice is a dotted path, give Hydra settings for it: its constructor's defaults."""
    folders = [conf_folder(), *search_path.current().user_folders]
    is_file = any((folder / group / f"{choice}.yaml").exists() for folder in folders)
    if group not in ("model", "data") or "." not in choice or choice.endswith(".yaml") or is_file:
        return
    parameters = inspect.signature(import_named(choice)).parameters
    node: dict[str, Any] = {"_target_": choice}
    for name, parameter in parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.default is parameter.empty:
            node[name] = "???"  # Hydra's mark for a setting that must be given
        elif isinstance(parameter.default, bool | int | float | str | None):
            node[name] = parameter.default
    if group == "data":
        path = {"path": "${data.path}"} if "path" in parameters else {}
        name = choice.rpartition(".")[2].lower()
        node = {"defaults": ["base", "_self_"], "name": name, "source": node | path}
    ConfigStore.instance().store(group=group, name=choice, node=node)
