"""`har-dl export`: a trained model as C source."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from har_dl.terminal import add_allow_argument, run_command, say, shell_quoted


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl export",
        description="Write an LSTM, a CNN or a tree on stats13 as C99 that needs no heap.",
        epilog="example:\n  har-dl export runs/lstm --format c --out lstm-c",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", metavar="MODEL", help="a run folder or its model.onnx")
    add_allow_argument(parser)
    parser.add_argument("--format", choices=["c"], default="c", help="the language (default c)")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the files")
    return parser


def _run(args: argparse.Namespace) -> None:
    from har_dl.codegen.output import write_sources
    from har_dl.codegen.source import c_source
    from har_dl.runtime.model_file import open_model

    model = open_model(args.model, args.allow)
    source, card, folder = c_source(model), model.card, args.out.expanduser()
    write_sources(folder, source.files)
    window_bytes = 4 * len(card.channels) * card.window
    say(f"Wrote {', '.join(source.files)} to {folder}")
    say(f"Input:  {card.window} samples at {card.rate_hz:g} Hz of {', '.join(card.channels)}")
    say(
        f"Flash:  {source.data_bytes:,} bytes of weights and labels, "
        f"and about {round(source.code_bytes, -2):,} of code, without libm"
    )
    say(f"RAM:    {source.scratch_bytes:,} bytes, static, and {window_bytes:,} for your window")
    say(f"Build:  cd {shell_quoted(folder)} && cc -O2 -o example example.c har_model.c -lm")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
