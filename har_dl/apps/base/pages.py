"""Each page as one file, with a policy under which a browser runs and loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import jinja2

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.M)
_STYLE_IMPORT = re.compile(r'^@import "\./([\w-]+\.css)";\n', re.M)
_POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; img-src 'self' data:; "
    "manifest-src 'self'; worker-src 'self'"
)


@dataclass(frozen=True)
class Page:
    """`policy` is its Content Security Policy, which the HTML holds too."""

    html: str
    policy: str


def render(name: str, context: Mapping[str, object], *, connects: bool = True) -> Page:
    """static/NAME.html with NAME.css and NAME.js inside. Unless it `connects`, it cannot send."""
    style = _bundle(f"{name}.css", _STYLE_IMPORT)
    script = re.sub(r"^export ", "", _bundle(f"{name}.js", _IMPORT), flags=re.M)
    policy = (
        f"{_POLICY}; connect-src '{'self' if connects else 'none'}'; "
        f"style-src {_digest(style)}; script-src {_digest(script)} 'wasm-unsafe-eval'"
    )
    template = _templates().get_template(f"{name}.html")
    return Page(template.render(context, style=style, script=script, policy=policy), policy)


def static_text(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text("utf-8")


@cache
def _bundle(entry: str, imports: re.Pattern[str]) -> str:
    """A file after all that it imports. Scripts share one scope, so their top names must differ."""
    texts: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in texts:
            text = static_text(name)
            for needed in imports.findall(text):
                add(needed)
            texts[name] = imports.sub("", text)

    add(entry)
    return "\n".join(texts.values())


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "static"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
