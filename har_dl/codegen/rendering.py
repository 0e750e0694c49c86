"""The templates of the C files, and how names, numbers and loops are written in them."""

from __future__ import annotations

import re
import string
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from har_dl.codegen.program import Step
from har_dl.core.errors import HarError

_PREFIXED = re.compile(r"\b(har|HAR)(?=_)(?!_dl\b)")
# Without "?", which starts a trigraph.
_PLAIN = frozenset((string.ascii_letters + string.digits + " _-+=.,:;()[]<>").encode())


def _renamed(text: str, prefix: str) -> str:
    return _PREFIXED.sub(lambda found: prefix if found[0].islower() else prefix.upper(), text)


def templates(prefix: str = "har") -> jinja2.Environment:
    """The templates, with `prefix` in place of har. Labels come later, so they stay as they are."""
    package = jinja2.PackageLoader(__package__)
    plain = jinja2.Environment()
    texts = {name: package.get_source(plain, name)[0] for name in package.list_templates()}
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", prefix):
        raise HarError(
            f"--prefix {prefix} is no name in C. Give a letter, and then up to 30 letters, "
            "digits or underscores."
        )
    words = set(re.findall(r"\w+", " ".join(texts.values())))
    if taken := words & {
        _renamed(word, prefix) for word in words if _renamed(word, prefix) != word
    }:
        raise HarError(
            f"--prefix {prefix} gives {min(taken)}, which the code uses. Choose another."
        )
    environment = jinja2.Environment(
        loader=jinja2.DictLoader({name: _renamed(text, prefix) for name, text in texts.items()}),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        c_string=_c_string,
        c_comment=_c_comment,
        c_type=_c_type,
        c_number=_c_number,
        c_numbers=_c_numbers,
    )
    environment.globals.update(
        loops=_loops,
        ends=lambda shape, axes=None: "}\n" * len(_looped(shape, axes)),
        indices=lambda shape: [f"i{axis}" for axis in range(len(shape))],
        elements=lambda tensors: [tensor.at() for tensor in tensors],
    )
    return environment


def _looped(shape: Sequence[int], axes: Iterable[int] | None) -> list[int]:
    return [axis for axis in (range(len(shape)) if axes is None else axes) if shape[axis] > 1]


def _loops(shape: Sequence[int], axes: Iterable[int] | None = None) -> str:
    return "".join(
        f"for (int i{n} = 0; i{n} < {shape[n]}; i{n}++) {{\n" for n in _looped(shape, axes)
    )


def step_code(kernels: object, step: Step) -> str:
    """A step's code, indented by its braces, and in a scope of its own if it declares a name."""
    lines = list(filter(None, getattr(kernels, step.kernel)(**step.arguments).splitlines()))
    if lines[0].startswith(("float ", "double ")):
        lines = ["{", *lines, "}"]
    depth, indented = 1, []
    for line in lines:
        depth -= line.startswith("}")
        indented.append("    " * depth + line)
        depth += line.endswith("{")
    return "\n".join(indented)


def utf8(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _c_string(text: str) -> str:
    """Octal escapes end after three digits; hexadecimal ones would swallow the next letter."""
    return '"' + "".join(chr(b) if b in _PLAIN else f"\\{b:03o}" for b in utf8(text)) + '"'


def _c_comment(text: str) -> str:
    """ASCII without what could end a comment, open another, or join two lines."""
    return re.sub(r"[^ -~]|[*?\\]", "", unicodedata.normalize("NFKD", text))


def _c_type(values: NDArray[Any]) -> str:
    return "float" if values.dtype == np.float32 else f"{values.dtype}_t"


def _c_number(value: float) -> str:
    """NumPy prints the fewest digits that give the same float32 back."""
    if isinstance(value, int | np.integer):
        return str(value)
    word = str(np.float32(value))
    return {"inf": "INFINITY", "-inf": "-INFINITY", "nan": "NAN"}.get(word, f"{word}f")


def _c_numbers(values: NDArray[Any]) -> str:
    words, count = list(map(_c_number, values)), 6 if values.dtype == np.float32 else 16
    rows = (", ".join(words[first : first + count]) + "," for first in range(0, len(words), count))
    return textwrap.indent("\n".join(rows), "    ")
