"""Each page as one file, with a policy under which a browser runs and loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2

_APPS = Path(__file__).parents[1]
_IMPORT = re.compile(r'^@?import (?:\{[^}]*\} from )?"(\.[^"]+)";\n', re.M)
_POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; img-src 'self' data:; "
    "media-src 'self'; manifest-src 'self'; worker-src 'self'"
)


@dataclass(frozen=True)
class Page:
    """`policy` is its Content Security Policy, which the HTML holds too."""

    html: str
    policy: str


def render(name: str, context: Mapping[str, object], *, connects: bool = True) -> Page:
    """NAME.html with NAME.css and NAME.js inside. Unless it `connects`, it cannot send."""
    style = _bundle(static_folder(name) / f"{name}.css")
    script = re.sub(r"^export ", "", _bundle(static_folder(name) / f"{name}.js"), flags=re.M)
    policy = (
        f"{_POLICY}; connect-src '{'self' if connects else 'none'}'; "
        f"style-src {_digest(style)}; script-src {_digest(script)} 'wasm-unsafe-eval'"
    )
    template = _templates(name).get_template(f"{name}.html")
    return Page(template.render(context, style=style, script=script, policy=policy), policy)


def static_folder(app: str) -> Path:
    return _APPS / app / "static"


@cache
def _bundle(entry: Path) -> str:
    """A file after all that it imports. Scripts share one scope, so their top names must differ."""
    texts: dict[Path, str] = {}

    def add(path: Path) -> None:
        if path not in texts:
            text = path.read_text("utf-8")
            for needed in _IMPORT.findall(text):
                add((path.parent / needed).resolve())
            texts[path] = _IMPORT.sub("", text)

    add(entry)
    return "\n".join(texts.values())


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _templates(app: str) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader([static_folder(app), static_folder("base"), _APPS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
