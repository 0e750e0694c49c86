"""Any data set with some of its classes renamed, merged or left out."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from har_dl.core.annotations import BACKGROUND, IGNORE, is_class
from har_dl.core.errors import HarError, ReadError, Setting
from har_dl.datasets.base import Dataset, Entry

Renaming = Mapping[str, str] | Iterable[str] | None
"""`{old: new}`, or a list of `old=new`."""


def relabelled(
    dataset: Dataset,
    rename: Renaming = None,
    drop: Iterable[str] | None = None,
    background: Iterable[str] | None = None,
    unlabelled: str = BACKGROUND,
) -> Dataset:
    """With nothing to change, this is `dataset` itself.

    `drop` and `background` take old or new names: the first become time to ignore, the second
    the label `background`. `unlabelled` is what time without a label counts as.
    """
    if unlabelled not in (BACKGROUND, IGNORE):
        choices = f" is unknown. Choose from: {BACKGROUND}, {IGNORE}."
        raise HarError(Setting("data.unlabelled", unlabelled), choices)
    pairs = rename.items() if isinstance(rename, Mapping) else map(_pair, _as_list(rename))
    new_names: dict[str, str] = {}
    for old, new in pairs:
        old, new = _text(old), _text(new)
        if not new or new_names.setdefault(old, new) != new:
            raise HarError(Setting("data.rename"), f" must give '{old}' one new name.")
    dropped, quiet = ({_text(name) for name in _as_list(names)} for names in (drop, background))
    if not (new_names or dropped or quiet or unlabelled == IGNORE):
        return dataset
    return Relabelled(dataset, new_names, dropped, quiet - {BACKGROUND}, unlabelled == IGNORE)


def _as_list(names: Iterable[object] | object) -> list[object]:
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


@dataclass(eq=False)
class Relabelled(Dataset):
    dataset: Dataset
    new_names: Mapping[str, str]
    dropped: set[str]
    background: set[str]
    ignores_unlabelled: bool

    def __post_init__(self) -> None:
        self.name = self.dataset.name
        self.default_sensors = self.dataset.default_sensors
        self.test_subjects = self.dataset.test_subjects
        self.skip_unreadable = self.dataset.skip_unreadable
        self.unlabelled = IGNORE if self.ignores_unlabelled else self.dataset.unlabelled

    def content_key(self) -> str:
        # This signs stored splits, so settings that they do not know of count only where set.
        changes: list[object] = [sorted(self.new_names.items()), sorted(self.dropped)]
        if self.background or self.ignores_unlabelled:
            changes += [sorted(self.background), self.ignores_unlabelled]
        return json.dumps([self.dataset.identity(), *changes])

    def code_digest(self) -> str:
        return self.dataset.code_digest()

    def for_sensors(self, sensors: Sequence[str]) -> Dataset:
        return replace(self, dataset=self.dataset.for_sensors(sensors))

    def expecting_gravity(self, has_gravity: bool) -> Dataset:
        return replace(self, dataset=self.dataset.expecting_gravity(has_gravity))

    def entries(self) -> Iterator[Entry | ReadError | str]:
        met: set[str] = set()
        for entry in self.dataset.entries():
            if not isinstance(entry, Entry):
                yield entry
                continue
            old = {span.label for span in entry.spans if is_class(span.label)}
            met |= old
            spans = tuple(replace(span, label=self._new_name(span.label)) for span in entry.spans)
            # A recording whose classes are all dropped goes with them.
            if not old or any(is_class(span.label) for span in spans):
                yield replace(entry, spans=spans)
        known = met | set(self.new_names.values())
        unknown = {
            "data.rename": self.new_names.keys() - met,
            "data.drop": self.dropped - known,
            "data.background": self.background - known,
        }
        for key, names in unknown.items():
            if names and met:
                raise HarError(
                    Setting(key),
                    f": {self.name} has no class '{min(names)}'. It has: {', '.join(sorted(met))}.",
                )

    def _new_name(self, label: str) -> str:
        new = self.new_names.get(label, label)
        if self.dropped & {label, new}:
            return IGNORE
        return BACKGROUND if self.background & {label, new} else new
