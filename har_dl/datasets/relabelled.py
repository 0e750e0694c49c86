"""Any data set with some of its classes renamed, merged or left out."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from har_dl.core.errors import HarError, ReadError, Setting
from har_dl.datasets.base import Dataset, Entry

Renaming = Mapping[str, str] | Iterable[str] | None
"""`{old: new}`, or a list of `old=new`."""


def relabelled(
    dataset: Dataset, rename: Renaming = None, drop: Iterable[str] | None = None
) -> Dataset:
    """`drop` takes old or new names. With nothing to change, this is `dataset` itself."""
    pairs = rename.items() if isinstance(rename, Mapping) else map(_pair, _listed(rename))
    new_names: dict[str, str] = {}
    for old, new in pairs:
        old, new = _text(old), _text(new)
        if not new or new_names.setdefault(old, new) != new:
            raise HarError(Setting("data.rename"), f" must give '{old}' one new name.")
    dropped = {_text(name) for name in _listed(drop)}
    return Relabelled(dataset, new_names, dropped) if new_names or dropped else dataset


def _listed(names: Iterable[object] | object) -> list[object]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _pair(entry: object) -> tuple[str, str]:
    old, equals, new = str(entry).rpartition("=")
    if not equals:
        raise HarError(Setting("data.rename", str(entry)), " names no new name. Write OLD=NEW.")
    return old, new


def _text(name: object) -> str:
    """A class as it was typed, although Hydra reads 0, true and null as values."""
    return name.strip() if isinstance(name, str) else json.dumps(name, default=str).strip('"')


class Relabelled(Dataset):
    def __init__(self, dataset: Dataset, new_names: Mapping[str, str], dropped: set[str]) -> None:
        self._dataset, self._new_names, self._dropped = dataset, new_names, dropped
        self.name = dataset.name
        self.default_sensors = dataset.default_sensors
        self.test_subjects = dataset.test_subjects
        self.skip_unreadable = dataset.skip_unreadable

    def content_key(self) -> str:
        changes = [sorted(self._new_names.items()), sorted(self._dropped)]
        return json.dumps([self._dataset.identity(), *changes])

    def code_digest(self) -> str:
        return self._dataset.code_digest()

    def entries(self) -> Iterator[Entry | ReadError | str]:
        met: set[str] = set()
        for entry in self._dataset.entries():
            if not isinstance(entry, Entry):
                yield entry
                continue
            met.update(span.label for span in entry.spans)
            renamed = (
                replace(span, label=self._new_names.get(span.label, span.label))
                for span in entry.spans
                if span.label not in self._dropped
            )
            if spans := tuple(span for span in renamed if span.label not in self._dropped):
                yield replace(entry, spans=spans)
        unknown = {
            "data.rename": self._new_names.keys() - met,
            "data.drop": self._dropped - met - set(self._new_names.values()),
        }
        for key, names in unknown.items():
            if names and met:
                raise HarError(
                    Setting(key),
                    f": {self.name} has no class '{min(names)}'. It has: {', '.join(sorted(met))}.",
                )
