"""Running an ONNX graph that came from anywhere."""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats

if TYPE_CHECKING:
    import onnx

OUTPUT = "probabilities"
# Some operators of other domains load files and libraries of their own.
_STANDARD_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")


@cache
def _schema() -> Any:
    """ONNX's protobuf classes alone: all of `onnx` takes longer to import than `predict` to run."""
    package = importlib.util.find_spec("onnx")
    spec = package and PathFinder.find_spec("onnx.onnx_ml_pb2", package.submodule_search_locations)
    if "onnx" in sys.modules or spec is None or spec.loader is None:
        return importlib.import_module("onnx")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def parse_onnx(content: bytes) -> onnx.ModelProto | None:
    """The model in these bytes, or None if they hold none. External data is not followed."""
    from google.protobuf.message import DecodeError

    try:
        model: onnx.ModelProto = _schema().ModelProto.FromString(content)
    except DecodeError:
        return None
    return model if model.graph.node else None


def check_self_contained(model: onnx.ModelProto, path: Path) -> None:
    """Refuse a graph for which ONNX Runtime would look beyond its bytes."""
    schema = _schema()
    for part in _parts(model):
        if isinstance(part, schema.TensorProto) and (part.external_data or part.data_location):
            raise HarError(
                f"{path}: keeps external data in another file, which is never opened. "
                "Give the model.onnx of a run, as it was written."
            )
        if isinstance(part, schema.NodeProto) and part.domain not in _STANDARD_DOMAINS:
            raise HarError(
                f"{path}: uses the operator {part.op_type[:40]!r}, which is not standard ONNX. "
                "Give the model.onnx of a run, as it was written."
            )


def _parts(message: Any) -> Iterator[Any]:
    """Every message at any depth, so that no place where ONNX allows a tensor is forgotten."""
    yield message
    for field in message.DESCRIPTOR.fields:
        if field.message_type is None:
            continue
        value = getattr(message, field.name)
        if not hasattr(value, "DESCRIPTOR"):
            for child in value:
                yield from _parts(child)
        elif message.HasField(field.name):
            yield from _parts(value)


class OnnxSession:
    """An ONNX Runtime session. Its faults are raised as ValueError, in a few words.

    `shapes` holds the inputs that the graph may ask for, less their batch axis; `inputs` names
    the ones that it does ask for.
    """

    def __init__(
        self,
        content: bytes,
        shapes: Mapping[str, tuple[int | None, ...]],
        outputs: Sequence[str] = (OUTPUT,),
    ) -> None:
        # ONNX Runtime reports on its use unless told not to.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        options.add_session_config_entry("session.load_model_format", "ONNX")
        # Between batches the cores are needed for resampling.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            self._session = onnxruntime.InferenceSession(
                content, options, ["CPUExecutionProvider"], enable_fallback=0
            )
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise ValueError(f"ONNX Runtime cannot load it ({_gist(error)})") from error
        asked = self._session.get_inputs()
        self.inputs: tuple[str, ...] = tuple(each.name for each in asked)
        if not asked or not all(_fits(each, shapes.get(each.name)) for each in asked):
            raise ValueError("its inputs are not those that its card describes")
        given = [(each.name, each.type) for each in self._session.get_outputs()]
        if given != [(name, "tensor(float)") for name in outputs]:
            raise ValueError(f"its output is not '{' and '.join(outputs)}'")

    def run(self, inputs: Mapping[str, Floats]) -> Floats:
        """The first output."""
        return self.run_all(inputs)[0]

    def run_all(self, inputs: Mapping[str, Floats]) -> list[Floats]:
        feed = {name: np.ascontiguousarray(inputs[name], np.float32) for name in self.inputs}
        try:
            found: list[Floats] = self._session.run(None, feed)
        except Exception as error:
            raise ValueError(f"ONNX Runtime cannot run it ({_gist(error)})") from error
        return found


def _fits(asked: Any, shape: tuple[int | None, ...] | None) -> bool:
    lengths = tuple(each if isinstance(each, int) else None for each in asked.shape[1:])
    return asked.type == "tensor(float)" and lengths == shape


def _gist(error: Exception) -> str:
    return " ".join(str(error).split())[-160:]
