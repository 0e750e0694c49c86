"""Building exported C for a Cortex-M4F, and running it in QEMU."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from har_dl.core.recording import Floats, Ints

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
_HERE = Path(__file__).parent
_FLAGS = (
    "-std=c99 -g -Os -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "
    "-Wall -Wextra -Werror "
    "-ffunction-sections -fdata-sections -Wl,--gc-sections --specs=nano.specs -nostartfiles"
)
# With -icount shift=0 an instruction takes a nanosecond, and the board's timer runs at 25 MHz.
_INSTRUCTIONS_A_TICK = 40
_MAX_RECORDING_BYTES = 16 << 20


@dataclass(frozen=True)
class Emulated:
    """One recording's events, or its windows with -1 for unknown, and what they cost."""

    ends_s: Floats
    labels: Ints
    confidence: Floats
    steps: int
    instructions: int
    stack_bytes: int
    longest_push: int


def build(folder: Path) -> tuple[int, int]:
    """Link the export in `folder` into firmware. Returns its bytes of flash and of static RAM."""
    sources = [_HERE / "firmware.c", "har_model.c", "-lm", "-T", _HERE / "memory.ld"]
    command = ["arm-none-eabi-gcc", *_FLAGS.split(), "-I.", *sources, "-o", "firmware.elf"]
    subprocess.run(command, cwd=folder, check=True)
    sizes = subprocess.check_output(["arm-none-eabi-size", "firmware.elf"], cwd=folder, text=True)
    text, initialised, zeroed = map(int, sizes.split()[6:9])
    return text + initialised, initialised + zeroed


def emulate(folder: Path, time_s: Floats, values: Floats) -> Emulated:
    """Feed the built firmware with `values` (samples, channels)."""
    table = np.column_stack(
        [(time_s * 1e6).round().astype("<u4"), values.astype("<f4").view("<u4")]
    )
    if table.nbytes >= _MAX_RECORDING_BYTES:
        raise ValueError("The recording does not fit into the board's memory.")
    (folder / "samples.bin").write_bytes(len(table).to_bytes(4, "little") + table.tobytes())
    command = (
        "qemu-system-arm -M mps2-an386 -nodefaults -display none -semihosting -icount shift=0 "
        "-kernel firmware.elf -device loader,file=samples.bin,addr=0x21000000,force-raw=on"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, timeout=600)
    rows = np.fromfile(folder / "results.bin", "<u4").reshape(-1, 4)
    windows, (steps, ticks, stack_bytes, longest) = rows[:-1], rows[-1].tolist()
    ends_s, labels, confidence = windows[:, 0] / 1e6, windows[:, 1].view("<i4"), windows[:, 2] / 1e6
    instructions, longest = ticks * _INSTRUCTIONS_A_TICK, longest * _INSTRUCTIONS_A_TICK
    return Emulated(ends_s, labels, confidence, steps, instructions, stack_bytes, longest)
