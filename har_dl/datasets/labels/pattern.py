"""Labels from file names, by a template such as `Walk{}_{label}.mat`."""

from __future__ import annotations

import re
from pathlib import Path

from har_dl.datasets.collection import Collection, plain_name
from har_dl.datasets.labels.from_paths import Labelling, LayoutError, listing
from har_dl.errors import HarError, ReadError, Setting
from har_dl.recording import Span

_FIELD = re.compile(r"\{(\w*)\}|\*")
_EXAMPLE = "as in 'Walk{}_{label}.mat' or '{subject}/{label}_{}.csv'"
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
    spans: dict[Path, tuple[Span, ...]] = {}
    problems = []
    for name, path in found.files.items():
        stem = name if path.is_dir() else re.sub(r"\.\w+\Z", "", name)
        if match := pattern.search(stem) or pattern.search(name):
            fields = {key: value.strip() for key, value in match.groupdict().items()}
            label, subject = fields.pop("label", ""), fields.pop("subject", None)
            spans[path] = (Span(label, subject=subject or None, attributes=fields),)
        else:
            problems.append(ReadError(f"{found.shown(path)}: does not fit '{template}'."))
    if not spans:
        raise LayoutError(
            f"{found.source}: no name fits ",
            _setting(template),
            f". There are {listing(found.files, 3)}.",
        )
    source = "" if "label" in pattern.groupindex else "the label column of each file, with "
    return Labelling(
        f"{source}the pattern '{template}'", spans, stated=True, problems=tuple(problems)
    )


def _setting(template: str) -> Setting:
    return Setting("data.pattern", f"'{template}'")
