"""A network that labels frames, as steps that run for one sample at a time.

The program is called for each sample, a tick. Every value of the graph has an axis of time, and is
computed one step of that axis at a time, at the first tick that allows it. A layer that reads
several steps finds them in a ring, so nothing is computed twice. After a piece's last sample the
ticks go on for a while, and the rings then take the graph's own padding: the frames are those that
the graph gives for the whole piece.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from har_dl.codegen.arrays import ARRAY_OPERATORS, reduced
from har_dl.codegen.fusing import fuse_steps, store_in_place
from har_dl.codegen.layers import lanes_for
from har_dl.codegen.node import Node
from har_dl.codegen.program import Buffer, Clock, Program, Tensor, Untranslatable, whole
from har_dl.codegen.translate import trace, translate_node, varying_nodes
from har_dl.codegen.weights import weights_of
from har_dl.model_file.card import ModelCard

_RINGS = Buffer("rings", 0)
_ALONG_TIME = ("Conv", "AveragePool", "MaxPool")
_ALONG_AN_AXIS = ("Softmax", "LogSoftmax", "Hardmax", "LayerNormalization")
_STEP_BY_STEP = {*ARRAY_OPERATORS, *_ALONG_AN_AXIS, "BatchNormalization", "MatMul"}


@dataclass(frozen=True, eq=False)
class Sequence:
    """A value of the graph. `newest` is its latest step, and has the size 1 along time.

    A piece of n samples gives it (n + `extra_samples`) // `clock.period` steps.
    """

    newest: Tensor
    clock: Clock
    extra_samples: int

    @property
    def last_overrun(self) -> int:
        """The most ticks after a piece's last sample at which it still gets a step."""
        return self.clock.first + self.extra_samples - self.clock.period + 1


@dataclass(frozen=True)
class View:
    """A sequence that is padded or cut in time, which costs nothing until it is read.

    Its step k is the source's step k - `before`, and it has `added` steps more than the source.
    `fill` is ONNX's mode of padding: "constant" (zeros) or "edge".
    """

    source: Sequence
    before: int = 0
    added: int = 0
    fill: str | None = None
    is_cut: bool = False

    @property
    def extra_samples(self) -> int:
        return self.source.extra_samples + self.added * self.source.clock.period

    def tick_of(self, step: int) -> int:
        """The first tick at which this step can be read."""
        clock = self.source.clock
        return clock.first + max(0, step - self.before) * clock.period


@dataclass(frozen=True)
class Ring:
    """The last steps of `source`, as (steps, values). `slots[number]` says which is the newest."""

    source: Sequence
    fill: str | None
    number: int
    steps: Tensor

    def slot_of(self, age: int, later: str = "") -> str:
        """The C expression of the slot of the step that is `age` old, or of one `later` than it."""
        length = self.steps.shape[0]
        return f"wrapped(slots[{self.number}] + {length - age}{later}, {length})"


@dataclass(frozen=True)
class FrameProgram:
    """`program` fills the C array `outputs` at the ticks of `frames`."""

    program: Program
    frames: Sequence
    rings: int
    ring_values: int


def translate_frames(model: onnx.ModelProto, card: ModelCard, int8: bool = False) -> FrameProgram:
    """The steps from one sample, in the C array `window`, to a frame's outputs side by side."""
    outputs = card.output.names
    nodes, needed = varying_nodes(model.graph, {"signal"}, outputs)
    for proto in nodes:
        if proto.op_type not in (*_STEP_BY_STEP, *_ALONG_TIME):
            raise Untranslatable(f"the operator {proto.op_type} along time")
    frames = max(2, card.window // card.hop)
    short, long = (trace(model, count * card.hop) for count in (frames, 2 * frames))
    names = ["signal", *(name for proto in nodes for name in proto.output if name in needed)]
    translation = _Translation(Program(int8), short, long, names, needed)
    for proto in nodes:
        translation.add(proto)
    return translation.finish(outputs, card.hop)


class _Translation:
    """`short` and `long` hold the graph's values for two lengths, which shows where time is."""

    def __init__(
        self,
        program: Program,
        short: dict[str, NDArray[Any]],
        long: dict[str, NDArray[Any]],
        names: list[str],
        needed: set[str],
    ) -> None:
        self._program, self._needed, self._rings = program, needed, list[Ring]()
        self._axes, self._lengths, self._one_step = {}, {}, dict(short)
        self._grown = {name for name in short if short[name].shape != long[name].shape}
        for name in names:
            axes = np.flatnonzero(np.not_equal(short[name].shape, long[name].shape))
            if len(axes) != 1:
                raise Untranslatable("a value that depends on a whole stretch of signal at once")
            self._axes[name] = axis = int(axes[0])
            self._lengths[name] = short[name].shape[axis]
            self._one_step[name] = short[name].take([0], axis)
        shape = self._one_step["signal"].shape
        sample = whole(Buffer("window", shape[1]), shape)
        self._views = {"signal": View(Sequence(sample, Clock(first=0, period=1), 0))}

    def add(self, proto: onnx.NodeProto) -> None:
        self._program.title = proto.op_type
        inputs = [name for name in proto.input if name in self._views]
        unread = {name: self._views[name].source.newest for name in inputs}
        node = Node(proto, self._program, self._one_step, unread, self._needed)
        node.require(self._grown.intersection(proto.input) == set(inputs), "a table over time")
        if proto.op_type in _ALONG_TIME:
            self._views[proto.output[0]] = View(self._slide(node))
        elif view := self._shifted(node):
            self._views[proto.output[0]] = view
        else:
            self._step_by_step(node, inputs)

    def finish(self, outputs: tuple[str, ...], frame_samples: int) -> FrameProgram:
        program = self._program
        parts = self._together([self._views[name] for name in outputs])
        if parts[0].clock.period != frame_samples:
            raise Untranslatable("frames of another length than its card says")
        program.give("outputs", [part.newest for part in parts])
        fuse_steps(program)
        store_in_place(program)
        return FrameProgram(program, parts[0], len(self._rings), self._ring_values)

    @property
    def _ring_values(self) -> int:
        return sum(ring.steps.places.size for ring in self._rings)

    def _step_by_step(self, node: Node, inputs: list[str]) -> None:
        outputs = [name for name in node.proto.output if name in self._axes]
        keeps_time = len({self._lengths[name] for name in (*inputs, *outputs)}) == 1
        if node.proto.op_type in _ALONG_AN_AXIS:
            axis, time = node.attribute("axis", -1) % len(node.shape()), self._axes[inputs[0]]
            keeps_time &= (
                axis > time if node.proto.op_type == "LayerNormalization" else axis != time
            )
        node.require(keeps_time, "steps of time mixed")
        operands = self._together([self._views[name] for name in inputs])
        varying = {name: each.newest for name, each in zip(inputs, operands, strict=True)}
        for name, tensor in translate_node(replace(node, varying=varying)).items():
            self._views[name] = View(replace(operands[0], newest=tensor))

    def _shifted(self, node: Node) -> View | None:
        """The view that a Pad or a Slice along time gives. None for any other node."""
        if node.proto.op_type not in ("Pad", "Slice"):
            return None
        name, rank = node.proto.input[0], len(node.shape())
        view, time = self._views[name], self._axes[name]
        added = self._lengths[node.proto.output[0]] - self._lengths[name]
        if not added:
            return None
        if node.proto.op_type == "Slice":
            axes, (start, *_) = list(node.fixed(3, [0]) % np.int64(rank)), node.fixed(1)
            node.require(axes == [time] and start >= 0 and node.fixed(4, [1])[0] == 1, "skipping")
            before = view.before - int(start)
            return replace(view, before=before, added=view.added + added, is_cut=True)
        pads, fill = node.fixed(1).reshape(2, -1), node.attribute("mode", "constant")
        is_plain = fill in ("constant", "edge") and not (node.has(3) or np.any(node.fixed(2, 0)))
        node.require(is_plain and pads.min() >= 0 and pads.sum() == added, "unusual padding")
        return self._padded(view, int(pads[0, time]), int(pads[1, time]), fill)

    def _padded(self, view: View, before: int, after: int, fill: str) -> View:
        if not before and not after:
            return view
        if view.is_cut or view.fill not in (None, fill):
            view = View(self._together([view])[0])
        return View(view.source, view.before + before, view.added + before + after, fill)

    def _together(self, views: list[View]) -> list[Sequence]:
        """The same step of each view, at the tick of the latest. Sets the program's clock to it."""
        periods = {view.source.clock.period for view in views}
        if len(periods) > 1:
            raise Untranslatable("values of different rates joined")
        clock = Clock(max(view.tick_of(0) for view in views), periods.pop())
        extra_samples = min(view.extra_samples for view in views)
        steps = []
        for view in views:
            waited, phase = divmod(clock.first - view.source.clock.first, clock.period)
            step, age = view.source.newest, waited + view.before
            if age or phase or view.fill:
                ring = self._ring_with(view, age)
                step = self._program.temporary(step.shape)
                self._program.clock = clock
                self._program.add("recall", out=step, steps=ring.steps, slot=ring.slot_of(age))
            steps.append(Sequence(step, clock, extra_samples))
        self._program.clock = clock
        return steps

    def _ring_with(self, view: View, age: int) -> Ring:
        """One that holds the step of this age. A residual finds its input in its block's ring."""
        for ring in self._rings:
            fits = age < ring.steps.shape[0] and view.fill in (None, ring.fill)
            if ring.source is view.source and fits:
                return ring
        return self._new_ring(view, age + 1)

    def _new_ring(self, view: View, length: int) -> Ring:
        program, source = self._program, view.source
        program.clock, newest = source.clock, source.newest
        width = newest.places.size
        if (np.diff(newest.places.ravel()) != 1).any():
            newest = program.assign(program.temporary(newest.shape), "{0}", newest)
        places = self._ring_values + np.arange(length * width).reshape(length, width)
        ring = Ring(source, view.fill, len(self._rings), Tensor(_RINGS, places))
        self._rings.append(ring)
        program.add(
            "remember",
            steps=ring.steps,
            number=ring.number,
            x=newest.reshaped([-1]),
            repeats_edges=view.fill == "edge",
            first=source.clock.first,
            last_overrun=source.last_overrun,
        )
        return ring

    def _slide(self, node: Node) -> Sequence:
        """A convolution or a pool, along (1, channels, time) or (1, channels, 1, time)."""
        name, operator, program = node.proto.input[0], node.proto.op_type, self._program
        shape, pads = self._one_step[name].shape, node.attribute("pads", [0, 0])
        kernel = node.fixed(1).shape[2:] if operator == "Conv" else node.attribute("kernel_shape")
        before, after = pads[len(pads) // 2 - 1], pads[-1]
        is_plain = (
            self._axes[name] == len(shape) - 1
            and np.prod(shape) == shape[1]
            and sum(pads) == before + after
            and node.attribute("auto_pad", "NOTSET") == "NOTSET"
            and not node.attribute("ceil_mode")
        )
        node.require(is_plain, "unusual settings")
        stride, dilation = (node.attribute(key, [1])[-1] for key in ("strides", "dilations"))
        taps, span = kernel[-1], (kernel[-1] - 1) * dilation + 1
        fill = "edge" if operator == "MaxPool" else "constant"
        view = self._padded(self._views[name], before, after, fill)
        period, oldest = view.source.clock.period, max(span - 1, view.before)
        x, slot = view.source.newest.reshaped((1, -1, 1)), "0"
        if oldest or view.fill:
            ring = self._new_ring(view, oldest + 1)
            x, slot = Tensor(_RINGS, ring.steps.places.T[None]), ring.slot_of(oldest, " + {}")
        program.clock = Clock(view.tick_of(span - 1), period * stride)
        out = self._layer(node, x, taps, slot.format(f"{dilation} * k"))
        extra_samples = view.extra_samples + (stride - span) * period
        return Sequence(out.reshaped(node.shape()), program.clock, extra_samples)

    def _layer(self, node: Node, x: Tensor, taps: int, slot: str) -> Tensor:
        """`x` is (1, channels, slots), and tap k reads the slot `slot`."""
        program, operator = self._program, node.proto.op_type
        reads_every_slot = taps == x.shape[2]
        if operator != "Conv":
            counts_padding = operator == "MaxPool" or node.attribute("count_include_pad")
            is_padded = any(node.attribute("pads", []))
            node.require(reads_every_slot and (counts_padding or not is_padded), "unusual settings")
            return reduced(program, "ReduceMax" if operator == "MaxPool" else "ReduceMean", x, [2])
        values, groups = node.fixed(1), node.attribute("group", 1)
        is_mean = groups == len(values) == x.shape[1] and np.allclose(values, 1 / taps)
        if is_mean and reads_every_slot and not node.has(2):
            return reduced(program, "ReduceMean", x, [2])  # in a third of the time, without weights
        weights, scales = weights_of(node, 1, 0)
        out = program.temporary((1, len(values), 1))
        program.add(
            "ring_convolution",
            out=out,
            x=x,
            weights=weights.reshaped((len(values), -1, taps)),
            scales=scales,
            bias=node.input(2) if node.has(2) else None,
            groups=groups,
            lanes=lanes_for(len(values) // groups),
            slot=slot,
        )
        return out
