"""Joining steps that work element by element, so that what lies between them is never stored."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from har_dl.codegen.program import Buffer, Program, Step


def fuse_steps(program: Program) -> None:
    """Move each formula into the step that reads its result, wherever there is only one."""
    steps = dict(enumerate(program.steps))
    users: dict[Buffer, set[int]] = defaultdict(set)
    for number, step in steps.items():
        for tensor in step.tensors:
            users[tensor.buffer].add(number)
    # From the end, so that several readers have become one by the time their source is reached.
    for number in reversed(range(len(steps))):
        source = steps[number]
        if source.kernel != "elementwise":
            continue
        others = users[source.arguments["out"].buffer] - {number}
        if len(others) == 1 and (joined := _join_steps(source, steps[reader := min(others)])):
            steps[reader] = joined
            del steps[number]
            for tensor in source.tensors:
                users[tensor.buffer] = users[tensor.buffer] - {number} | {reader}
    program.steps = list(steps.values())


def _join_steps(source: Step, reader: Step) -> Step | None:
    """One step for both, if `reader` takes each element from the place where it was written."""
    written, inputs = source.arguments["out"], reader.arguments.get("inputs", [])
    views = [each for each in inputs if each.buffer is written.buffer]
    if not views or not all(np.array_equal(each.places, written.places) for each in views):
        return None
    name, kept, names = f"{written.buffer.name}_value", list(source.arguments["inputs"]), []
    for each in inputs:
        if each.buffer is written.buffer:
            names.append(name)
        else:
            names.append(f"{{{len(kept)}}}")
            kept.append(each)
    arguments = {
        "inputs": kept,
        "values": [
            *source.arguments["values"],
            (name, source.arguments["formula"]),
            *((key, formula.format(*names)) for key, formula in reader.arguments["values"]),
        ],
        "formula": reader.arguments["formula"].format(*names),
    }
    title = f"{source.title}, {reader.title}"
    return replace(reader, title=title, arguments=reader.arguments | arguments)


def store_in_place(program: Program) -> None:
    """Write a value straight into the array that it would be copied to, as by Concat.

    Not before the window is released: the larger array would then be needed beside the window.
    """
    first = program.window_steps
    fixed = {tensor.buffer for step in program.steps[:first] for tensor in step.tensors}
    movable = set(program.temporaries) - fixed
    for number in reversed(range(first, len(program.steps))):
        copy = program.steps[number].arguments
        if copy.get("formula") != "{0}" or copy["values"]:
            continue
        out, (x,) = copy["out"], copy["inputs"]
        shifts = np.unique(out.places - x.places)
        is_whole = np.unique(x.places).size == x.buffer.size
        # An array that is filled first, or updated later, must keep values of its own.
        is_concat = program.steps[number].title.endswith("Concat")
        if is_concat and is_whole and len(shifts) == 1 and x.buffer in movable:
            del program.steps[number]
            for step in program.steps:
                step.move(x.buffer, out.buffer, int(shifts[0]))
