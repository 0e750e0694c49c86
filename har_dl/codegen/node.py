"""One node of the graph, as the function that translates its operator sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import onnx
from numpy.typing import NDArray

from har_dl.codegen.program import Program, Tensor, Untranslatable


@dataclass(frozen=True)
class Node:
    """`traced` holds every value of the graph for one window.

    The values that depend on the window are in `varying` too: of those, only the shape counts.
    `needed` are the values that lead to the probabilities.
    """

    proto: onnx.NodeProto
    program: Program
    traced: Mapping[str, NDArray[Any]]
    varying: Mapping[str, Tensor]
    needed: set[str]

    def has(self, index: int) -> bool:
        return index < len(self.proto.input) and bool(self.proto.input[index])

    def input(self, index: int) -> Tensor:
        name = self.proto.input[index]
        if name in self.varying:
            return self.varying[name]
        return self.program.constant(self.traced[name])

    def inputs(self) -> list[Tensor]:
        return [self.input(index) for index in range(len(self.proto.input))]

    def fixed(self, index: int, default: Any = None) -> Any:
        """The values of an input that must be the same for every window."""
        if not self.has(index):
            return default
        self.require(self.proto.input[index] not in self.varying, "settings that vary")
        return self.traced[self.proto.input[index]]

    def attribute(self, name: str, default: Any = None) -> Any:
        for each in self.proto.attribute:
            if each.name == name:
                value = onnx.helper.get_attribute_value(each)
                return value.decode() if isinstance(value, bytes) else value
        return default

    def shape(self, output: int = 0) -> tuple[int, ...]:
        return self.traced[self.proto.output[output]].shape

    def result(self, output: int = 0) -> Tensor:
        """Room for an output."""
        return self.program.temporary(self.shape(output))

    def is_needed(self, output: int) -> bool:
        return output < len(self.proto.output) and self.proto.output[output] in self.needed

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            raise Untranslatable(f"the operator {self.proto.op_type} with {otherwise}")


Translator = Callable[[Node], Tensor | Sequence[Tensor | None]]
"""Adds a node's steps to the program, and returns its output, or each of several."""
