"""HTML pages that open offline: one file, no script, and every value escaped.

A page is a template in `templates/` that extends `layout.html`. `parts.html` has its tables,
sentences and pictures.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from har_dl import __version__
from har_dl.evaluation.metrics import counted, percent
from har_dl.files import write_text

COLOURS = (
    *("#2569c3", "#e07b1a", "#1a9674", "#c8407a", "#7d5bc6"),
    *("#8c6d31", "#3aa9d4", "#d23f31", "#8a9a1b", "#6b7685"),
)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, counted=counted)
    environment.globals.update(version=__version__, colours=COLOURS)
    return environment


def write_page(path: Path, template: str, *, title: str, **values: Any) -> None:
    write_text(path, _environment().get_template(template).render(title=title, **values))
