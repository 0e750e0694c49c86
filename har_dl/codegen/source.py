"""The text of the C files, and the memory that they will take."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby

import onnx

from har_dl.codegen.core import MAX_SPAN_S, core_of
from har_dl.codegen.program import Untranslatable, plan_memory
from har_dl.codegen.rendering import step_code, templates, utf8
from har_dl.codegen.streaming import translate_frames
from har_dl.codegen.translate import translate
from har_dl.codegen.weights import with_rounded_weights
from har_dl.core.errors import HarError
from har_dl.model_file.reading import ModelFile, pack_model, unpack_model
from har_dl.tasks.segment.output import FrameOutput

# Machine code for each step, as gcc -Os makes it for x86-64.
_CODE_BYTES = {
    "stats13": 620,
    "recurrent": 520,
    "shares": 500,
    "convolution": 350,
    "ring_convolution": 200,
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

    prefix: str
    files: dict[str, str]
    data_bytes: int
    code_bytes: int
    scratch_bytes: int
    stream_bytes: int
    has_events: bool
    delay_s: float
    graph: onnx.ModelProto

    @property
    def name(self) -> str:
        """That of the header, the source and the Arduino library."""
        return f"{self.prefix}_model"


def c_source(model: ModelFile, int8: bool = False, prefix: str = "har") -> CSource:
    """The model and its stream in C. With `int8`, each weight of a layer takes one byte."""
    card = model.card
    graph = onnx.ModelProto.FromString(model.content)
    frames = card.output if isinstance(card.output, FrameOutput) else None
    try:
        context_samples = frames.before + (frames.block or 0) + frames.after if frames else 0
        if max(card.window, context_samples) / card.rate_hz > MAX_SPAN_S:
            raise Untranslatable(f"a window of over {MAX_SPAN_S:g} s")
        streamed = translate_frames(graph, card, int8) if frames and not frames.block else None
        program = streamed.program if streamed else translate(graph, card, int8)
    except Untranslatable as error:
        raise HarError(
            f"{model.path}: this {card.name} model needs {error}, for which there is no C. "
            "The networks (tiny, tiny_tcn, tcn, cnn, lstm, resnet), rocket, fewshot, their fusions "
            "and model=tree features=stats13 can be exported. docs/c-export.md lists the operators."
        ) from error
    advance = (frames.block or 0) if frames else card.hop
    offsets, scratch_size = plan_memory(program, len(card.channels) * advance)
    template = templates(prefix).get_template
    kernels = template("kernels.c.j2").module
    runs = [
        (clock, [(step.title, step_code(kernels, step)) for step in steps])
        for clock, steps in groupby(program.steps, lambda step: step.clock)
    ]
    # A compiler warns of an array that no step names.
    named = {name for _, run in runs for _, code in run for name in re.findall(r"(\w+)\[", code)}
    constants = [buffer for buffer in program.constants.values() if buffer.name in named]
    core = core_of(card, scratch_size, streamed)
    context = {
        "card": card,
        "core": core,
        "sensors": card.sensor_details,
        "constants": constants,
        "offsets": offsets,
        "scratch_size": scratch_size,
        "runs": runs,
        "frames": frames,
        "streamed": streamed,
    }
    weights = sum(buffer.values.nbytes for buffer in constants if buffer.values is not None)
    code = sum(_CODE_BYTES.get(step.kernel, _OTHER_STEP_BYTES) for step in program.steps)
    return CSource(
        prefix=prefix,
        files={
            f"{prefix}_model.h": template("har_model.h.j2").render(context),
            f"{prefix}_model.c": template("har_model.c.j2").render(context),
            "example.c": template("example.c.j2").render(context),
        },
        data_bytes=weights + sum(len(utf8(label)) + 1 for label in card.classes),
        code_bytes=_FRAME_BYTES + code,
        scratch_bytes=4 * scratch_size,
        stream_bytes=core.stream_bytes,
        has_events=frames is not None,
        delay_s=core.delay_s,
        graph=with_rounded_weights(graph, program),
    )


def stored_model(model: ModelFile, source: CSource) -> ModelFile:
    """The model as the C code computes it, to be run in Python."""
    return unpack_model(pack_model(source.graph, model.card), model.path)
