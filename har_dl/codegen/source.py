"""The text of the C files, and the memory that they will take."""

from __future__ import annotations

import re
import string
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
import onnx
from numpy.typing import NDArray

from har_dl.codegen.core import MAX_SPAN_S, core_of, stream_bytes
from har_dl.codegen.program import Step, Untranslatable, plan_memory
from har_dl.codegen.translate import translate
from har_dl.codegen.weights import with_rounded_weights
from har_dl.core.errors import HarError
from har_dl.model_file.reading import ModelFile, pack_model, unpack_model

FILE_NAMES = ("har_model.h", "har_model.c", "example.c")
# Without "?", which starts a trigraph.
_PLAIN = frozenset((string.ascii_letters + string.digits + " _-+=.,:;()[]<>").encode())
# Machine code for each step, as gcc -Os makes it for x86-64.
_CODE_BYTES = {
    "stats13": 620,
    "recurrent": 520,
    "shares": 500,
    "convolution": 350,
    "softmax": 150,
    "trees": 120,
}
_OTHER_STEP_BYTES = 60
_FRAME_BYTES = 10_500


@dataclass(frozen=True)
class CSource:
    """The files, by name, and what they need.

    `data_bytes` (weights and labels) and `scratch_bytes` (of `har_predict`) are exact. `code_bytes`
    is an estimate. `graph` computes with the weights as they are stored.
    """

    files: dict[str, str]
    data_bytes: int
    code_bytes: int
    scratch_bytes: int
    stream_bytes: int
    graph: onnx.ModelProto


def c_source(model: ModelFile, int8: bool = False) -> CSource:
    """The model and its stream in C. With `int8`, each weight of a layer takes one byte."""
    card = model.card
    graph = onnx.ModelProto.FromString(model.content)
    try:
        if card.window_s > MAX_SPAN_S:
            raise Untranslatable(f"a window of over {MAX_SPAN_S:g} s")
        program = translate(graph, card, int8)
    except Untranslatable as error:
        raise HarError(
            f"{model.path}: this {card.name} model needs {error}, for which there is no C. "
            "The networks (tiny, cnn, lstm, resnet), rocket, fewshot, their fusions and "
            "model=tree features=stats13 can be exported. docs/c-export.md lists the operators."
        ) from error
    offsets, scratch_size = plan_memory(program, len(card.channels) * card.hop)
    template = templates().get_template
    kernels = template("kernels.c.j2").module
    steps = [(step.title, _block(kernels, step)) for step in program.steps]
    # A compiler warns of an array that no step names.
    named = {name for _, code in steps for name in re.findall(r"(\w+)\[", code)}
    constants = [buffer for buffer in program.constants.values() if buffer.name in named]
    core = core_of(card, scratch_size)
    context = {
        "card": card,
        "core": core,
        "sensors": [card.sensor(name) for name in card.sensors],
        "constants": constants,
        "offsets": offsets,
        "scratch_size": scratch_size,
        "steps": steps,
    }
    weights = sum(buffer.values.nbytes for buffer in constants if buffer.values is not None)
    code = sum(_CODE_BYTES.get(step.kernel, _OTHER_STEP_BYTES) for step in program.steps)
    return CSource(
        files={name: template(f"{name}.j2").render(context) for name in FILE_NAMES},
        data_bytes=weights + sum(len(_utf8(label)) + 1 for label in card.classes),
        code_bytes=_FRAME_BYTES + code,
        scratch_bytes=4 * scratch_size,
        stream_bytes=stream_bytes(card, core),
        graph=with_rounded_weights(graph, program),
    )


def stored_model(model: ModelFile, source: CSource) -> ModelFile:
    """The model as the C code computes it, to be run in Python."""
    return unpack_model(pack_model(source.graph, model.card), model.path)


def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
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


def _block(kernels: object, step: Step) -> str:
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


def _utf8(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _c_string(text: str) -> str:
    """Octal escapes end after three digits; hexadecimal ones would swallow the next letter."""
    return '"' + "".join(chr(b) if b in _PLAIN else f"\\{b:03o}" for b in _utf8(text)) + '"'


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
