"""A graph as steps on flat arrays, and a plan by which those arrays share one block of memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Ints


class Untranslatable(Exception):
    """The graph holds something for which there is no C. The message names it."""


@dataclass(frozen=True, eq=False)
class Buffer:
    """A C array. A constant has `values`."""

    name: str
    size: int
    values: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Tensor:
    """`places` has the tensor's shape, and holds each element's index in `buffer`.

    Slicing, transposing and broadcasting only change `places`, so they cost nothing in C.
    """

    buffer: Buffer
    places: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    def __getitem__(self, key: Any) -> Tensor:
        return Tensor(self.buffer, np.asarray(self.places[key]))

    def broadcast(self, shape: Sequence[int]) -> Tensor:
        return Tensor(self.buffer, np.broadcast_to(self.places, shape))

    def reshaped(self, shape: Sequence[int]) -> Tensor:
        return Tensor(self.buffer, self.places.reshape(shape))

    @property
    def strides(self) -> list[int]:
        first = self.places.flat[0]
        return [
            int(np.take(self.places, 1, axis).flat[0] - first) if size > 1 else 0
            for axis, size in enumerate(self.shape)
        ]

    @property
    def is_strided(self) -> bool:
        """Whether `at` can reach the elements: each axis moves by even steps."""
        grids = np.indices(self.shape, sparse=True)
        reached = sum(grid * stride for grid, stride in zip(grids, self.strides, strict=True))
        return bool((self.places == self.places.flat[0] + reached).all())

    def at(self, *indices: str) -> str:
        """The C expression of one element. By default its indices are i0, i1 and so on."""
        names = indices or [f"i{axis}" for axis in range(len(self.shape))]
        terms = [
            name if stride == 1 else f"{stride} * {name if name.isalnum() else f'({name})'}"
            for name, stride in zip(names, self.strides, strict=True)
            if stride
        ]
        if self.places.flat[0] or not terms:
            terms.append(str(self.places.flat[0]))
        return f"{self.buffer.name}[{' + '.join(terms)}]"


def whole(buffer: Buffer, shape: Sequence[int]) -> Tensor:
    return Tensor(buffer, np.arange(buffer.size).reshape(shape))


@dataclass(frozen=True)
class Clock:
    """The ticks `first`, `first` + `period` and so on. A piece's first sample is tick 0."""

    first: int
    period: int


@dataclass(frozen=True)
class Step:
    """A call of the macro `kernel` in the templates. `title` becomes its comment.

    In a program that runs for each sample, it runs only at the ticks of its `clock`.
    """

    title: str
    kernel: str
    arguments: dict[str, Any]
    clock: Clock | None = None

    @property
    def tensors(self) -> Iterator[Tensor]:
        for value in self.arguments.values():
            yield from (v for v in (value if type(value) is list else [value]) if type(v) is Tensor)

    def move(self, old: Buffer, new: Buffer, offset: int) -> None:
        """Use the part of `new` that starts at `offset`, wherever `old` was used."""

        def moved(value: Any) -> Any:
            if type(value) is list:
                return list(map(moved, value))
            is_old = type(value) is Tensor and value.buffer is old
            return Tensor(new, np.asarray(value.places + offset)) if is_old else value

        self.arguments.update({key: moved(value) for key, value in self.arguments.items()})


@dataclass
class Program:
    """With `int8`, `rounded` gets what the stored weights stand for, by their node and input."""

    int8: bool = False
    rounded: dict[tuple[object, ...], NDArray[Any]] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    constants: dict[tuple[object, bytes], Buffer] = field(default_factory=dict)
    temporaries: list[Buffer] = field(default_factory=list)
    title: str = ""
    clock: Clock | None = None

    @property
    def window_steps(self) -> int:
        """How many steps come before `release_window`; none if there is no such step."""
        return next((n for n, step in enumerate(self.steps) if step.kernel == "release_window"), 0)

    def temporary(self, shape: Sequence[int]) -> Tensor:
        self.temporaries.append(Buffer(f"t{len(self.temporaries)}", math.prod(shape)))
        return whole(self.temporaries[-1], shape)

    def constant(self, values: NDArray[Any]) -> Tensor:
        """Floats are stored as float32, and whole numbers in the smallest type that holds them."""
        if values.dtype.kind == "f":
            kind: Any = np.float32
        else:
            largest = np.abs(values.astype(np.int64)).max()
            kind = next(k for k in (np.int8, np.int16, np.int32) if largest <= np.iinfo(k).max)
        flat = values.astype(kind).ravel()
        buffer = Buffer(f"c{len(self.constants)}", flat.size, flat)
        return whole(self.constants.setdefault((kind, flat.tobytes()), buffer), values.shape)

    def add(self, kernel: str, **arguments: Any) -> None:
        self.steps.append(Step(self.title, kernel, arguments, self.clock))

    def assign(self, out: Tensor, formula: str, *inputs: Tensor) -> Tensor:
        """Each element of `out` becomes `formula`, with the inputs' elements for {0}, {1}..."""
        operands = [each.broadcast(out.shape) for each in inputs]
        self.add("elementwise", out=out, values=[], formula=formula, inputs=operands)
        return out

    def give(self, array: str, results: Sequence[Tensor]) -> None:
        """Copy the results into the caller's array, one after the other."""
        self.title, buffer, first = "The result", Buffer(array, 0), 0
        for result in results:
            places = first + np.arange(result.places.size).reshape(result.shape)
            self.assign(Tensor(buffer, places), "{0}", result)
            first += places.size

    def release_window(self, window: Buffer) -> None:
        """Mark the step after which nothing reads the window, so that its room can be used."""
        reads = [any(each.buffer is window for each in step.tensors) for step in self.steps]
        after = max(np.flatnonzero(reads), default=-1) + 1
        self.steps.insert(after, Step("The window has been read", "release_window", {}))

    def strided(self, tensor: Tensor) -> Tensor:
        """The tensor itself, or a copy if loops cannot reach its elements."""
        if tensor.is_strided:
            return tensor
        out = self.temporary(tensor.shape)
        self.add(
            "pick", out=out, x=tensor, places=self.constant(tensor.places - tensor.places.min())
        )
        return out


def plan_memory(program: Program, reserved: int) -> tuple[dict[Buffer, int], int]:
    """Each temporary's offset in the scratch array, and that array's size.

    The first `reserved` values are part of a stream's window, until the step `release_window`.
    """
    temporaries = set(program.temporaries)
    lives: dict[Buffer, range] = {}
    for number, step in enumerate(program.steps):
        for buffer in (t.buffer for t in step.tensors if t.buffer in temporaries):
            lives[buffer] = range(lives[buffer].start if buffer in lives else number, number + 1)
    hosts = {buffer: buffer for buffer in lives}
    for number, step in enumerate(program.steps):
        for guest, old in _overwritable(step):
            if guest in lives and old in lives and hosts[guest] is guest:
                host = hosts[old]
                if lives[guest].start == number == lives[host].stop - 1:
                    hosts[guest], lives[host] = host, range(lives[host].start, lives[guest].stop)
    window = Buffer("window", reserved)
    lives[window] = range(program.window_steps)
    offsets = {window: 0}
    # The largest first, each at the lowest place that is free for the whole of its life.
    for buffer in sorted(dict.fromkeys(hosts.values()), key=lambda each: -each.size):
        life, offset = lives[buffer], 0
        for other in sorted(offsets, key=offsets.__getitem__):
            at_once = lives[other].start < life.stop and life.start < lives[other].stop
            if at_once and offsets[other] < offset + buffer.size:
                offset = max(offset, offsets[other] + other.size)
        offsets[buffer] = offset
    size = max(offset + buffer.size for buffer, offset in offsets.items())
    return {buffer: offsets[host] for buffer, host in hosts.items()}, size


def _overwritable(step: Step) -> Iterator[tuple[Buffer, Buffer]]:
    """The output, with each input that the step only reads at the place where it then writes."""
    if step.kernel != "elementwise":
        return
    out, inputs = step.arguments["out"], step.arguments["inputs"]
    for buffer in (each.buffer for each in inputs):
        views = [each.places for each in inputs if each.buffer is buffer]
        fills = buffer.size == out.buffer.size == out.places.size
        if fills and all(np.array_equal(places, out.places) for places in views):
            yield out.buffer, buffer
