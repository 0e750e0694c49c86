"""Where Hydra finds its files: conf/, the user's own folders, and earlier releases' defaults."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_folder
from har_dl.runs.records import StartRecord

DEFAULTS = 2
"""The version of conf/. When a file's values change, or it gains a key that is not off, this
rises and the old file is kept in `earlier_defaults/VERSION/`. Runs and sweeps go on with theirs."""

_EARLIER = Path(__file__).with_name("earlier_defaults")


@dataclass(frozen=True)
class SearchPath:
    """`config_dirs` are the user's folders, as they were typed."""

    config_dirs: tuple[str, ...] = ()
    defaults: int = DEFAULTS

    @classmethod
    def of_record(cls, record: StartRecord, config_dirs: Sequence[str] = ()) -> SearchPath:
        """That of a trial.json or sweep.json. Any `config_dirs` take the place of its own."""
        return cls(tuple(config_dirs or record.config_dirs), record.defaults)

    @property
    def options(self) -> list[str]:
        return [word for folder in self.config_dirs for word in ("--config-dir", folder)]

    @property
    def user_folders(self) -> list[Path]:
        return [Path(folder).expanduser().absolute() for folder in self.config_dirs]

    @contextmanager
    def in_use(self) -> Iterator[None]:
        for typed, folder in zip(self.config_dirs, self.user_folders, strict=True):
            if not folder.is_dir():
                raise HarError(f"--config-dir {typed}: there is no such folder.")
        Plugins.instance().register(_Plugin)
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[SearchPath | None] = ContextVar("search_path", default=None)


def current() -> SearchPath:
    return _CURRENT.get() or SearchPath()


def refuse_hidden_files(choices: Mapping[str, str | None]) -> None:
    """Hydra would take our file of the same name, and pass over the user's without a word."""
    for folder in current().user_folders:
        for name in (f"{group}/{choice}.yaml" for group, choice in choices.items()):
            ours, theirs = conf_folder() / name, folder / name
            if ours.exists() and theirs.exists() and not ours.samefile(theirs):
                raise HarError(
                    f"{theirs}: has the name of one of har_dl's own files. Rename it. It can "
                    f"start from ours with 'defaults: [{ours.stem}, _self_]'."
                )


class _Plugin(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for version in reversed(range(current().defaults, DEFAULTS)):
            search_path.prepend("har_dl", f"file://{_EARLIER / str(version)}")
        for folder in current().user_folders:
            search_path.append("--config-dir", f"file://{folder}")
