"""Going on with a run or a sweep as it was begun, whatever the defaults and files say today."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from har_dl.core.errors import HarError
from har_dl.corpus.cache import digest
from har_dl.corpus.splits import plan_split
from har_dl.runs.layout import CONFIG_FILE
from har_dl.runs.records import Base, TrialRecord, key_of, leaves, read_config, stored_settings
from har_dl.runs.trials import trial_folders, values_by_key
from har_dl.training.composing import (
    add_defaults,
    complete_config,
    escape_text,
    settings_of,
    written_values,
)
from har_dl.training.overrides import as_typed, parse_override, prepare_overrides
from har_dl.training.settings import Settings

FREE_KEYS = ("jobs", "metric", "summary", "data.path", "data.source", "trainer.logger")
"""These change no result. The data count by their content, so that they may move."""


def is_free(key: str) -> bool:
    return any(f"{key}.".startswith(f"{free}.") for free in FREE_KEYS)


def run_key(values: Mapping[str, Any], signature: str) -> str:
    """What trial.json keeps of a run's config.yaml and of the data that it met."""
    data = {**values["data"], "path": None, "source": None}
    return digest({**values, "jobs": None, "data": data}, signature)


def stored_record(folder: Path) -> TrialRecord | None:
    """The record of a run that has stored its settings. Any other has done nothing yet."""
    record = TrialRecord.find(folder)
    return record if record and record.key and (folder / CONFIG_FILE).exists() else None


def cannot_go_on(folder: Path, what: str) -> HarError:
    return HarError(
        f"{folder}: was begun with {what}, so it cannot go on. Start anew in another folder, "
        "named with hydra.run.dir=FOLDER."
    )


def check_same_data(folder: Path, record: TrialRecord, signature: str) -> None:
    if run_key(read_config(folder), signature) != record.key:
        raise cannot_go_on(folder, f"other data, or another {CONFIG_FILE}")


def settings_as_begun(folder: Path, record: TrialRecord, overrides: Sequence[str]) -> Settings:
    """The run's own settings. Of `overrides`, only those that are free may change any."""
    values = stored_settings(folder)
    stored, config = dict(leaves(values)), OmegaConf.create(escape_text(values))
    if stored.get("data.source.path", ...) == stored.get("data.path"):
        config.data.source.path = "${data.path}"
    changed = []
    for line in prepare_overrides(overrides):
        key, value = key_of(line), parse_override(line).value()
        is_known = as_typed([line])[0] in record.overrides or line in record.overrides
        # What an interpolation gave is stored, and what it read may be gone.
        if key.startswith("hydra") or (is_known and "${" in line):
            continue
        choices = (key, f"{key}_name", f"{key}.name", f"{key}.kind")
        if is_free(key):
            OmegaConf.update(config, key, value, merge=False)
        elif not is_known and value not in [stored[each] for each in choices if each in stored]:
            changed.append(key)
    if changed:
        raise cannot_go_on(folder, f"other settings ({', '.join(changed)})")
    add_defaults(config, values_by_key(record.overrides).get("model"))
    return settings_of(config, spare=all_keys(values))


def all_keys(values: Mapping[str, Any]) -> set[str]:
    """Every dotted key, those of the nodes too. What was stored was checked when it was."""
    keys = [key.split(".") for key, _ in leaves(values)]
    return {".".join(parts[:count]) for parts in keys for count in range(1, len(parts) + 1)}


def stored_trials(sweep: Path) -> dict[Path, TrialRecord]:
    """Those that have stored their settings. A damaged one fails alone, when its turn comes."""
    found = {}
    for folder in trial_folders(sweep):
        with suppress(HarError):
            if record := stored_record(folder):
                found[folder] = record
    return found


def check_same_sweep(sweep: Path, fixed: Sequence[str]) -> None:
    """Refuse other data, or other `fixed` overrides, than the trials so far had.

    The next trials would be ranked against scores that they cannot be compared with.
    """
    first_by_data: dict[object, tuple[Path, TrialRecord]] = {}
    for folder, record in stored_trials(sweep).items():
        chosen = values_by_key(record.overrides)
        first_by_data.setdefault((chosen.get("data"), chosen.get("data.path")), (folder, record))
    for folder, record in first_by_data.values():
        settings = settings_as_begun(folder, record, [*record.overrides, *fixed])
        examples = settings.examples(settings.new_model().feature_sets)
        check_same_data(folder, record, plan_split(examples, settings.split).signature)


def trials_as_bases(sweep: Path) -> list[Base]:
    """For a sweep that stored no bases."""
    return [
        Base(prepare_overrides(record.overrides), escape_text(stored_settings(folder)))
        for folder, record in stored_trials(sweep).items()
    ]


def on_base(config: DictConfig, overrides: Sequence[str], bases: Sequence[Base]) -> DictConfig:
    """A new trial's configuration, with the stored values of all that the sweep does not vary."""

    def likeness(base: Base) -> tuple[bool, int]:
        is_same_model = base.settings["model"].get("kind") == config.model.get("kind")
        return is_same_model, len(set(base.overrides) & set(overrides))

    base = max(bases, key=likeness)
    today = written_values(complete_config(base.overrides, base.settings["task"]))
    stored_leaves = dict(leaves(base.settings))

    def merged(key: str, own: Any, of_today: Any, stored: Any) -> Any:
        """`own` where it differs from what the base's overrides give today, else `stored`."""
        if is_free(key):
            return own
        if not all(isinstance(each, dict) for each in (own, of_today, stored)):
            # A trial's config.yaml holds the value of an interpolation, which may be swept.
            follows = "${" in str(own) and stored_leaves.get(str(own)[2:-1], stored) == stored
            return own if follows or own != of_today else stored
        if any(own.get(name) != of_today.get(name) for name in ("kind", "_target_")):
            return own
        shared = own.keys() & of_today.keys() & stored.keys()
        lost = {name: value for name, value in stored.items() if name not in of_today}
        return {**lost, **own} | {
            name: merged(f"{key}.{name}".lstrip("."), own[name], of_today[name], stored[name])
            for name in shared
        }

    return OmegaConf.create(merged("", written_values(config), today, base.settings))
