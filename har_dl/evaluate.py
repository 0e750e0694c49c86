"""`har-dl evaluate MODEL DATA`: the score of a saved model on labelled recordings."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence

from har_dl.core.terminal import MODEL_HELP, add_allow_argument, as_option, run_command, warn
from har_dl.datasets.arguments import add_data_arguments, dataset_from


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl evaluate",
        usage="%(prog)s MODEL DATA [options]",
        description="Score a trained model on labelled recordings: the events in its timelines "
        "and, for a window model, its windows too.",
        epilog="example: har-dl evaluate runs/lstm new-recordings",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=MODEL_HELP)
    add("--json", action="store_true", help="print the scores as one line of JSON")
    add_data_arguments(parser, "a folder or zip laid out as for training, or a public set's name")
    add_allow_argument(parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _evaluate(args), as_option)


def _evaluate(args: argparse.Namespace) -> None:
    from har_dl.evaluation.saved_model import evaluate_model
    from har_dl.model_file.reading import open_model
    from har_dl.reports.run.terminal import print_evaluation

    model = open_model(args.model, args.allow)
    evaluation = evaluate_model(model, dataset_from(args))
    if args.json:
        print(json.dumps(evaluation.to_dict()), flush=True)
    else:
        print_evaluation(evaluation)
    for warning in evaluation.warnings:
        warn(f"Warning: {warning}")


if __name__ == "__main__":
    sys.exit(main())
