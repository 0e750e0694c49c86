"""`har-dl export`: a trained model and all that runs around it, for a device."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.terminal import add_allow_argument, run_command, say, shell_quoted, warn

if TYPE_CHECKING:
    from har_dl.codegen.source import CSource
    from har_dl.runtime.card import ModelCard


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl export",
        description="Write the whole recogniser as C99 that needs no heap: from samples to labels.",
        epilog="example:\n  har-dl export runs/tiny --format c --int8 --out tiny-c",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", metavar="MODEL", help="a run folder or its model.onnx")
    add_allow_argument(parser)
    parser.add_argument("--format", choices=["c", "arduino"], default="c", help="default c")
    parser.add_argument("--int8", action="store_true", help="store each weight in one byte")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the files")
    return parser


def _run(args: argparse.Namespace) -> None:
    from har_dl.codegen.source import c_source
    from har_dl.runtime.model_file import open_model

    model, folder = open_model(args.model, args.allow), args.out.expanduser()
    source = c_source(model, args.int8)
    write = _write_arduino if args.format == "arduino" else _write_c
    write(model.card, source, folder)


def _write_c(card: ModelCard, source: CSource, folder: Path) -> None:
    from har_dl.codegen.output import write_sources

    write_sources(folder, source.files)
    say(f"Wrote {', '.join(source.files)} to {folder}")
    _print_needs(card, source)
    say(f"Build:  cd {shell_quoted(folder)} && cc -O2 -o example example.c har_model.c -lm")


def _write_arduino(card: ModelCard, source: CSource, folder: Path) -> None:
    from har_dl.codegen.arduino import ARCHIVE, SKETCH, arduino_library, board_sensors
    from har_dl.codegen.output import write_sources
    from har_dl.sensors import listed

    write_sources(folder, arduino_library(card, source), ARCHIVE)
    say(f"Wrote an Arduino library to {folder}")
    _print_needs(card, source)
    say(f"Use:    Sketch > Include Library > Add .ZIP Library, and choose {folder / ARCHIVE}")
    say("        Then File > Examples > har_model > Recognise. It has not been tried on a board.")
    on_board = {sensor.name for sensor in board_sensors(card)}
    if others := [name for name in card.sensors if name not in on_board]:
        warn(f"Warning: the board's IMU lacks {listed(others)}. Add your own reading to {SKETCH}.")


def _print_needs(card: ModelCard, source: CSource) -> None:
    window_bytes = 4 * len(card.channels) * card.window
    say(f"Input:  {card.window} samples at {card.rate_hz:g} Hz of {', '.join(card.channels)}")
    say(
        f"Flash:  {source.data_bytes:,} bytes of weights and labels, "
        f"and about {round(source.code_bytes, -2):,} of code, without libm"
    )
    say(
        f"RAM:    {source.scratch_bytes:,} bytes, static, for har_predict, and {window_bytes:,} "
        f"for your window; or else about {round(source.stream_bytes, -2):,} for each har_stream"
    )


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
