"""The user's own folders of settings, which Hydra searches after conf/."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_folder

_CONFIG_DIRS: ContextVar[tuple[str, ...]] = ContextVar("config_dirs", default=())


@contextmanager
def using(config_dirs: Sequence[str]) -> Iterator[None]:
    Plugins.instance().register(_Plugin)
    token = _CONFIG_DIRS.set(tuple(config_dirs))
    try:
        yield
    finally:
        _CONFIG_DIRS.reset(token)


def config_dirs() -> tuple[str, ...]:
    """The folders in use, as they were typed."""
    return _CONFIG_DIRS.get()


def options() -> list[str]:
    return [word for folder in config_dirs() for word in ("--config-dir", folder)]


def user_folders() -> list[Path]:
    for typed in config_dirs():
        if not Path(typed).expanduser().is_dir():
            raise HarError(f"--config-dir {typed}: there is no such folder.")
    return [Path(typed).expanduser().absolute() for typed in config_dirs()]


def refuse_hidden_files(choices: Mapping[str, str | None]) -> None:
    """Hydra would take our file of the same name, and pass over the user's without a word."""
    for folder in user_folders():
        for name in (f"{group}/{choice}.yaml" for group, choice in choices.items()):
            ours, theirs = conf_folder() / name, folder / name
            if ours.exists() and theirs.exists() and not ours.samefile(theirs):
                raise HarError(
                    f"{theirs}: has the name of one of har_dl's own files. Rename it. It can "
                    f"start from ours with 'defaults: [{ours.stem}, _self_]'."
                )


class _Plugin(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in user_folders():
            search_path.append("--config-dir", f"file://{folder}")
