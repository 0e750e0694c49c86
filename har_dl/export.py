"""`har-dl export`: a trained model and all that runs around it, for a device."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.core.files import write_outputs
from har_dl.core.sensors import listed
from har_dl.core.terminal import (
    MODEL_HELP,
    add_allow_argument,
    add_force_argument,
    as_option,
    counted,
    run_command,
    say,
    shell_quoted,
    warn,
)
from har_dl.datasets.arguments import add_data_arguments, dataset_from

if TYPE_CHECKING:
    from har_dl.codegen.source import CSource
    from har_dl.datasets.base import Dataset
    from har_dl.model_file.card import ModelCard
    from har_dl.model_file.reading import ModelFile


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl export",
        usage="%(prog)s MODEL --out DIR [options]",
        description="Write the whole recogniser as C99 that needs no heap, or as a web page.",
        epilog="example:\n  har-dl export runs/tiny --format c --int8 --out tiny-c",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)
    add_allow_argument(parser)
    parser.add_argument(
        "--format",
        choices=["c", "arduino", "web", "onnx"],
        default="c",
        help="default c; onnx is the model file with its card.json",
    )
    parser.add_argument(
        "--prefix",
        default="har",
        metavar="NAME",
        help="in place of har in the C names and files, so that two models link together",
    )
    parser.add_argument("--installable", action="store_true", help="let a web page work offline")
    parser.add_argument("--int8", action="store_true", help="store each weight in one byte")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the files")
    add_force_argument(parser)
    add_data_arguments(parser, "labelled recordings on which to check --int8", "--data")
    return parser


def _run(args: argparse.Namespace) -> None:
    from har_dl.codegen.source import c_source
    from har_dl.model_file.card import CARD_FILE
    from har_dl.model_file.reading import open_model
    from har_dl.runs.layout import MODEL_FILE

    if args.data is not None and not args.int8:
        raise HarError("--data compares the 8-bit weights with the floats, so it needs --int8.")
    if args.installable and args.format != "web":
        raise HarError("--installable adds files to a web page, so it needs --format web.")
    if args.prefix != "har" and args.format not in ("c", "arduino"):
        raise HarError("--prefix changes names in C, so it needs --format c or arduino.")
    if args.int8 and args.format == "onnx":
        raise HarError("--int8 changes weights in C, so it needs --format c, arduino or web.")
    model, folder = open_model(args.model, args.allow), args.out.expanduser()
    if folder.exists() and not folder.is_dir():
        raise HarError(f"--out {folder} is a file. Give a folder for the files.")
    files: Mapping[str, str | bytes] = {MODEL_FILE: model.content, CARD_FILE: model.card.to_json()}
    source = check = None
    if args.format != "onnx":
        source = c_source(model, args.int8, args.prefix)
        files = _files(model.card, source, args)
        check = None if args.data is None else _int8_check(model, source, dataset_from(args))
    write_outputs({folder / name: content for name, content in files.items()}, force=args.force)
    say(f"Wrote {', '.join(files)} to {folder}")
    if source:
        _print_use(model.card, source, folder, args.format)
    if args.int8:
        say(f"Int8:   {check or 'not checked. Add --data with labelled recordings to do so.'}")


def _int8_check(model: ModelFile, source: CSource, dataset: Dataset) -> str:
    from har_dl.codegen.source import stored_model
    from har_dl.evaluation.agreement import agreement, same_events
    from har_dl.evaluation.saved_model import trained_on, windows_for

    card, rounded = model.card, stored_model(model, source)
    if source.has_events:
        both, by_floats, by_bytes = same_events(model, rounded, dataset)
        return (
            f"fires {both:,} of the float model's {counted(by_floats, 'event')}, "
            f"and {counted(by_bytes - both, 'other')}."
        )
    windows = windows_for(dataset, card, 1 - card.hop / card.window)
    found = agreement(model, rounded, windows)
    seen = " The model was trained on some of them." if trained_on(card, windows) else ""
    return (
        f"agrees with the float model on {found.same:.1%} of {found.windows:,} windows. "
        f"Accuracy {found.rounded_accuracy:.1%}, against {found.accuracy:.1%}.{seen}"
    )


def _files(card: ModelCard, source: CSource, args: argparse.Namespace) -> Mapping[str, str | bytes]:
    from har_dl.apps.recogniser import web_files
    from har_dl.codegen.arduino import arduino_library

    if args.format == "web":
        return web_files(card, source, args.installable)
    return arduino_library(card, source) if args.format == "arduino" else source.files


def _print_use(card: ModelCard, source: CSource, folder: Path, kind: str) -> None:
    from har_dl.apps.recogniser import PAGE_FILE
    from har_dl.codegen.arduino import SKETCH, board_sensors

    if kind == "web":
        say(f"Size:   {(folder / PAGE_FILE).stat().st_size:,} bytes")
        say("Use:    put it on any static host with HTTPS, open it on a phone, and tap Start.")
        return
    _print_needs(card, source)
    if kind == "c":
        say(f"Build:  cd {shell_quoted(folder)} && cc -O2 -o example example.c {source.name}.c -lm")
        return
    say(f"Use:    Sketch > Include Library > Add .ZIP Library: {folder / source.name}.zip")
    say(f"        Then File > Examples > {source.name} > Recognise. It was not tried on a board.")
    if others := [each.name for each in card.sensor_details if each not in board_sensors(card)]:
        warn(f"Warning: the board's IMU lacks {listed(others)}. Add your own reading to {SKETCH}.")


def _print_needs(card: ModelCard, source: CSource) -> None:
    taken = "samples" if source.has_events else f"{card.window} samples"
    say(f"Input:  {taken} at {card.rate_hz:g} Hz of {', '.join(card.channels)}")
    say(
        f"Flash:  {source.data_bytes:,} bytes of weights and labels, "
        f"and about {round(source.code_bytes, -2):,} of code, without libm"
    )
    stream = f"about {round(source.stream_bytes, -2):,} bytes for each {source.prefix}_stream"
    if source.has_events:
        say(f"RAM:    {stream}")
        say(f"Events: each comes once, {source.delay_s + card.hop_s:.1f} s after its end")
    else:
        say(
            f"RAM:    {source.scratch_bytes:,} bytes, static, for {source.prefix}_predict, and "
            f"{4 * len(card.channels) * card.window:,} for your window; or else {stream}"
        )


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)), as_option)


if __name__ == "__main__":
    sys.exit(main())
