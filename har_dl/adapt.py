"""`har-dl adapt MODEL DATA --out FILE`: a new model file, fitted to one person."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.core.files import check_outputs, write_outputs
from har_dl.core.terminal import (
    MODEL_HELP,
    add_allow_argument,
    add_force_argument,
    as_option,
    command_line,
    run_command,
    say,
    warn,
)
from har_dl.datasets.arguments import add_data_arguments, dataset_from

if TYPE_CHECKING:
    from har_dl.corpus.corpus import Corpus
    from har_dl.model_file.card import ModelCard


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl adapt",
        usage="%(prog)s MODEL DATA --out FILE [options]",
        description="Fit a trained model to one person, from 10 s or more of some of its classes. "
        "A label that the model lacks becomes a new class.",
        epilog="example: har-dl adapt everyday my-recordings --out mine.onnx",
    )
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)
    parser.add_argument("--out", metavar="FILE", required=True, help="the new model file")
    add_data_arguments(parser, "the person's recordings, in a folder for each activity")
    add_force_argument(parser)
    add_allow_argument(parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _adapt(args), as_option)


def _adapt(args: argparse.Namespace) -> None:
    from har_dl.evaluation.saved_model import windows_for
    from har_dl.model_file.reading import open_model
    from har_dl.models.adaptation.personal import OVERLAP, adapt_model, stored_statistics

    model, out = open_model(args.model, args.allow), Path(args.out).expanduser()
    if model.card.task != "classify":
        raise HarError(
            f"{model.path}: adapt cannot fit a model of task={model.card.task} to a person. Train "
            f"on their recordings from its weights, with model.init_from={args.model}."
        )
    check_outputs([out], force=args.force, inputs=[model.path])
    statistics = stored_statistics(model)
    windows = windows_for(dataset_from(args), model.card, OVERLAP)
    write_outputs({out: adapt_model(model, statistics, windows)}, force=args.force)

    for note in _notes(model.card, windows.corpus):
        warn(f"Note: {note}")
    known, recorded = model.card.classes, windows.classes
    for title, names in {
        "Adapted": [name for name in known if name in recorded],
        "Added": [name for name in recorded if name not in known],
        "Kept": [name for name in known if name not in recorded],
    }.items():
        if names:
            say(f"{title + ':':<9}{', '.join(names)}")
    allowed = [f"--allow={name}" for name in args.allow]
    say(f"Use it:  {command_line('predict', [str(out), 'RECORDING', *allowed])}")


def _notes(card: ModelCard, corpus: Corpus) -> Iterator[str]:
    from har_dl.inference.familiarity import unit_warnings

    yield from corpus.notes
    yield from unit_warnings(card, corpus.sensor_details)
    if len(people := {each.subject for each in corpus.segments} - {None}) > 1:
        yield f"These are recordings of {len(people)} people. A model for each would do better."
    for name in corpus.classes:
        close = difflib.get_close_matches(name.lower(), card.classes, 1, cutoff=0.7)
        if close and name not in card.classes and close[0] not in corpus.classes:
            yield f"'{name}' is a new class. If it means '{close[0]}', use --rename."


if __name__ == "__main__":
    sys.exit(main())
