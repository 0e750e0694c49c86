"""From a torch module to its ONNX graph."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence

import onnx
import torch
from torch import nn

from har_dl.models.base import OPSET


def traced(
    module: nn.Module,
    shape: tuple[int, ...],
    outputs: Sequence[str] = ("probabilities",),
    *,
    any_length: bool = False,
) -> onnx.ModelProto:
    """The graph of `module` for an input `signal` of (batch, *shape), with any batch size.

    This is the tracing exporter: the newer one takes 8 s to start, a fifth of a whole run.
    """
    free = {"signal": {0: "batch"}} | {name: {0: "batch"} for name in outputs}
    if any_length:
        free = {name: {0: "batch", 1: "frames"} for name in outputs}
        free["signal"] = {0: "batch", 2: "samples"}
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # It warns of its own age, and of LSTM states that depend on the batch; ours do not.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            module.eval(),
            (torch.zeros(1, *shape),),
            buffer,  # type: ignore[arg-type]
            input_names=["signal"],
            output_names=list(outputs),
            dynamic_axes=free,
            opset_version=OPSET,
            dynamo=False,
        )
    return onnx.load_from_string(buffer.getvalue())
