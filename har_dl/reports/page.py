"""HTML pages that open offline: one file, no script, and every value escaped.

A page is a template in `templates/` that extends `layout.html`. `parts.html` has its tables,
sentences and pictures.
"""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from har_dl import __version__
from har_dl.core.files import write_text
from har_dl.core.terminal import counted, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from har_dl.reports.figures.charts import Drawable


def _svg(drawn: Drawable | Figure) -> Markup:
    # Imported late, so that a page without figures does not wait for matplotlib.
    from matplotlib.figure import Figure

    from har_dl.reports.figures.plots import figure_of, figure_svg

    return Markup(figure_svg(drawn if isinstance(drawn, Figure) else figure_of(drawn)))


def _breakable(name: object) -> Markup:
    """A name such as `model.hidden_size`, which a narrow page may break after its signs."""
    return Markup("<wbr>").join(re.split(r"(?<=[_/=])(?=\w)|(?<=[a-z]\.)(?=[a-z])", str(name)))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, counted=counted, svg=_svg, breakable=_breakable)
    environment.globals.update(version=__version__)
    return environment


def page_text(template: str, *, title: str, **values: Any) -> str:
    return _environment().get_template(template).render(title=title, **values)


def write_page(path: Path, template: str, *, title: str, **values: Any) -> None:
    write_text(path, page_text(template, title=title, **values))
