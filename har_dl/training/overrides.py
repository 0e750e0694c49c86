"""From a command line to a Hydra configuration, with short messages for mistakes."""

from __future__ import annotations

import difflib
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Quote, QuotedString, ValueType
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from har_dl.core.errors import HarError
from har_dl.core.locations import conf_folder
from har_dl.runs.records import key_of
from har_dl.training.class_choices import offer_class
from har_dl.training.search_path import refuse_hidden_files

# Their values are users' text, in which a comma or a bracket means nothing to Hydra.
_TEXT_KEYS = (
    "data.path",
    "data.pattern",
    "data.read.columns",
    "model.init_from",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
# Any key below these may be given without Hydra's "+"; they are checked where they are used.
_OPEN_KEYS = (
    "trainer.",
    "model.settings.",
    "model.options",
    "model.optimizer",
    "model.scheduler",
    "model.init_from",
    "model.freeze",
    "data.rename",
    "data.source.",
)
_NAME_LISTS = ("data.rename", "data.drop", "data.sensors")
_ONE_AT_A_TIME = threading.RLock()


def text_override(key: str, text: str | Path) -> str:
    """An override that gives `key` exactly this text."""
    return f"{key}={_quoted(str(text))}"


def _quoted(text: str) -> str:
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def _readable(override: str) -> str:
    """A list of names, quoted if Hydra's grammar would refuse it, as it does `[Gehen,Hüpfen]`.

    That grammar has no quotes for a dictionary's keys, so `{old:new}` becomes `['old=new']`.
    """
    key, _, value = override.partition("=")
    try:
        OverridesParser.create().parse_overrides([override])
    except OverrideParseException:
        if listed := re.fullmatch(r"\[(.*)\]|\{(.*)\}", value):
            entries = [each.split(":", 1) for each in listed[2].split(",")] if listed[2] else None
            entries = entries or [[each] for each in listed[1].split(",")]
            names = ("=".join(part.strip(" '\"") for part in entry) for entry in entries)
            return f"{key}=[{','.join(map(_quoted, names))}]"
    return override


def prepared(overrides: Sequence[str]) -> list[str]:
    """The overrides with users' text quoted, so that a comma in a path never starts a sweep."""
    result = []
    for override in overrides:
        written_key, equals, value = override.partition("=")
        key = key_of(override)
        if not equals and not override.startswith("~"):
            raise HarError(f"'{override}' is not a setting. Write KEY=VALUE, as in model=lstm.")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        # A folder may be named by interpolation, as in runs/${now:%H-%M}.
        is_template = key.startswith("hydra.") and re.search(r"\$\{[\w.]+[:}]", value)
        if key in _TEXT_KEYS and value != "null" and not is_quoted and not is_template:
            override = text_override(written_key, value)
        elif key in _NAME_LISTS:
            override = _readable(override)
        if written_key.startswith(_OPEN_KEYS):
            override = f"++{override}"
        result.append(override)
    return result


def as_typed(overrides: Sequence[str]) -> list[str]:
    """The overrides without the quotes and signs that `prepared` would put back."""

    def plainest(override: str) -> str:
        key, _, value = override.removeprefix("++").partition("=")
        forms = (f"{key}={value[1:-1]}", f"{key}={value}")
        return next((form for form in forms if prepared([form]) == [override]), override)

    return [plainest(override) for override in overrides]


def composed(
    config_name: str | None, overrides: Sequence[str], *, sweep: bool = False
) -> DictConfig:
    """The configuration, its `hydra` node included. Of a sweep, that of its first trial."""
    with explained_errors(), own_hydra():
        single, intervals = [], []
        for override in OverridesParser.create().parse_overrides(list(overrides)):
            line = str(override.input_line)
            values = [line.partition("=")[2]]
            if override.is_sweep_override():
                if not sweep:
                    raise HarError(f"{line} has several values. Add -m to sweep over them.")
                if isinstance(interval := override.value(), IntervalSweep):
                    intervals.append(line)
                    values = [str(interval.start)]
                else:
                    is_glob = override.value_type is ValueType.GLOB_CHOICE_SWEEP
                    values = [] if is_glob else list(override.sweep_string_iterator())
                line = f"{override.get_key_element()}={values[0]}" if values else ""
            for value in values:
                offer_class(override.key_or_group, value)
            single += [line] if line else []
        config = compose(config_name, single, return_hydra_config=True)
    if intervals and config.hydra.runtime.choices["hydra/sweeper"] == "basic":
        raise HarError(
            f"{intervals[0]}: list the values to try, or use range(...). "
            "To search an interval, add hydra/sweeper=optuna."
        )
    refuse_hidden_files(config.hydra.runtime.choices)
    return config


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra is one global object, which a running job or the user's own program may hold."""
    with _ONE_AT_A_TIME:
        held = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with initialize_config_dir(str(conf_folder()), version_base="1.3"):
                yield
        finally:
            GlobalHydra.instance().hydra = held


@contextmanager
def explained_errors() -> Iterator[None]:
    """Turn Hydra's complaints into a line that names the mistake and the choices."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        choices = ", ".join(option for option in error.options or [] if option != "base")
        extra = " Slurm needs the package's [slurm] extra." if name.startswith("submitit") else ""
        raise HarError(f"Unknown {group} '{name}'. Choose from: {choices}.{extra}") from error
    except OverrideParseException as error:
        raise HarError(
            f"Cannot read the setting {error.override}. "
            "Put text with spaces, commas or accents in quotes, as in \"key='a, b'\"."
        ) from error
    except MissingMandatoryValue as error:
        raise HarError(
            f"{error.full_key} has no default. Give it, as {error.full_key}=..."
        ) from error
    except YAMLError as error:
        raise HarError(
            f"A configuration file is not YAML: {' '.join(str(error).split())}"
        ) from error
    except (HydraException, OmegaConfBaseException) as error:
        raise HarError(_explanation(error)) from error


def _explanation(error: Exception) -> str:
    unknown = re.match(r"Could not override '(.+?)'", str(error))
    if unknown is None:
        return " ".join(f"{error} {error.__cause__ or ''}".split("\n")[:3]).strip()
    key = unknown[1]
    group, _, last = key.rpartition(".")
    files = (conf_folder() / group.partition(".")[0]).glob("*.yaml")
    owners: dict[str, list[str]] = {}
    for file in sorted(files):
        for name in re.findall(r"^ *([a-z]\w*):", file.read_text(encoding="utf-8"), re.MULTILINE):
            owners.setdefault(name, []).append(file.stem)
    if group and last in owners:
        hint = f" It belongs to {group.partition('.')[0]}={' or '.join(owners[last])}."
    else:
        names = [
            *owners,
            *(() if group else (p.name for p in conf_folder().iterdir() if p.is_dir())),
        ]
        close = difflib.get_close_matches(last, names, 1)
        hint = f" Did you mean {key.removesuffix(last)}{close[0]}?" if close else ""
    return f"Unknown setting '{key}'.{hint} --cfg job lists all settings."
