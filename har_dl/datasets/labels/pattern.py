"""Labels from file names, by a template such as `Walk{}_{label}.mat`."""

from __future__ import annotations

import re
from pathlib import Path

from har_dl.core.errors import HarError, ReadError, Setting
from har_dl.core.recording import Span
from har_dl.datasets.collection import Collection, plain_name
from har_dl.datasets.labels.from_paths import Labelling, listing
from har_dl.datasets.labels.rows import LabelRow, LayoutError
from har_dl.readers.names import device_in, plain_label

_FIELD = re.compile(r"\{(\w*)\}|\*")
_SUFFIX = re.compile(r"\.\w+(\.gz)?\Z")
_EXAMPLE = 'as in "Walk{}_{label}.mat" or "{subject}/{label}_{}.csv"'
# A label takes all that it can without a digit, so that `{label}_{}` finds stairs_up in
# stairs_up_1 and walk in walk_2024_05. Only failing that does it take digits too.
_LABEL = r"[^/\d]+|[^/]+?"


def compile_pattern(template: str) -> re.Pattern[str]:
    """`{label}`, `{subject}` and any other `{name}` are captured; `{}` and `*` skip text."""
    text = plain_name(template).replace("\\", "/").removeprefix("./")
    pieces = _FIELD.split(text)
    literals = pieces[::2]
    names = ["subject" if name == "person" else name for name in pieces[1::2]]
    named = [name for name in names if name]
    if any(brace in "".join(literals) for brace in "{}") or not all(map(str.isidentifier, named)):
        raise HarError(_setting(template), f": braces hold a name or nothing, {_EXAMPLE}.")
    if len(set(named)) < len(named):
        raise HarError(_setting(template), ": a name comes twice. Write {} for one.")
    if not {"label", "subject"} & set(named):
        raise HarError(_setting(template), f" needs {{label}} or {{subject}}, {_EXAMPLE}.")
    fields = [
        f"(?P<{name}>{_LABEL if name == 'label' else '[^/]+?'})" if name else "[^/]*?"
        for name in names
    ]
    body = "".join(re.escape(a) + b for a, b in zip(literals, [*fields, ""], strict=True))
    return re.compile(rf"(?:^|/){body}\Z", re.IGNORECASE)


def pattern_layout(found: Collection, template: str) -> Labelling:
    """The template is matched against the end of each path, with or without its extension."""
    pattern = compile_pattern(template)
    rows: dict[Path, list[LabelRow]] = {}
    problems = []
    for name, path in found.files.items():
        if (fields := _fields(pattern, found, name, path)) is not None:
            label, subject = fields.pop("label", ""), fields.pop("subject", None)
            rows[path] = [LabelRow(Span(label, subject=subject or None, attributes=fields))]
        else:
            problems.append(ReadError(f"{found.shown(path)}: does not fit '{template}'."))
    if not rows:
        raise LayoutError(
            f"{found.source}: no name fits ",
            _setting(template),
            f". There are {listing(found.files, 3)}.",
        )
    return Labelling(f"the pattern '{template}'", rows, stated=True, problems=tuple(problems))


def _fields(
    pattern: re.Pattern[str], found: Collection, name: str, path: Path
) -> dict[str, str] | None:
    stem = name if path.is_dir() else _SUFFIX.sub("", name)
    names, devices = [stem, name], list(found.devices.get(path, ()))
    if devices:
        # The pattern may speak of a device's own file, or of the folder that holds them all.
        names.append(name.rpartition("/")[0])
        if "device" in pattern.groupindex:
            own = plain_name(path.relative_to(found.root).as_posix())
            names = [_SUFFIX.sub("", own), own]
    for match in filter(None, map(pattern.search, names)):
        fields = {key: plain_label(value) for key, value in match.groupdict().items()}
        whose = (fields.get(role, "") for role in ("label", "subject"))
        if not (devices and any(device_in(text, devices)[0] in devices for text in whose)):
            return {key: text for key, text in fields.items() if not (devices and key == "device")}
    return None


def _setting(template: str) -> Setting:
    return Setting("data.pattern", f"'{template}'")
