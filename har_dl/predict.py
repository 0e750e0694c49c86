"""`har-dl predict MODEL RECORDING...`: what happened when."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import HarError
from har_dl.core.files import check_outputs, csv_text, picture_kind, write_outputs
from har_dl.core.terminal import (
    MODEL_HELP,
    add_allow_argument,
    add_force_argument,
    print_table,
    run_command,
    say,
    warn,
)
from har_dl.readers.options import add_read_arguments, options_from

if TYPE_CHECKING:
    from har_dl.inference.timeline import Timeline
    from har_dl.model_file.card import ModelCard

_MAX_TABLE_ROWS = 200
_MAX_PLOTTED = 40
_OUT_HELP = "write the segments: as CSV, or for Audacity (.txt), ELAN (.eaf), Label Studio (.json)"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl predict",
        usage="%(prog)s MODEL RECORDING... [options]",
        description="Label recordings with a trained model: a timeline, time by activity, steps.",
        epilog="example: har-dl predict runs/lstm walk.csv --plot walk.png",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=MODEL_HELP)
    add("recordings", metavar="RECORDING", nargs="+", type=Path, help="as the app exported it")
    add("--json", action="store_true", help="print one line of JSON for each recording")
    add("--out", type=Path, metavar="FILE", help=_OUT_HELP)
    add("--plot", type=Path, metavar="PNG", help="draw the timelines (.png, .svg, .pdf)")
    add(
        "--smooth",
        choices=["viterbi", "causal", "none"],
        default="viterbi",
        help="causal: as in C and the browser, with a short delay; none: raw windows",
    )
    add("--threshold", type=_share, default=0.0, metavar="P", help="unknown under this confidence")
    add("--no-motion-gate", action="store_true", help="also label motion unlike any class")
    add("--no-health-gate", action="store_true", help="also label where a sensor is faulty")
    add("--no-wear-gate", action="store_true", help="also label hours without any motion")
    add_force_argument(parser)
    add_allow_argument(parser)
    add_read_arguments(parser)
    return parser


def _share(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number from 0 to 1, such as 0.8, not {text!r}")


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_intermixed_args(argv)
    return run_command(lambda: _predict(args))


def _predict(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from har_dl.inference.recognizer import load

    if args.plot:
        picture_kind(args.plot)
        if len(args.recordings) > _MAX_PLOTTED:
            raise HarError(f"--plot draws at most {_MAX_PLOTTED} recordings. Give fewer at a time.")
    if args.out:
        from har_dl.datasets.labels.writing import check_label_file

        check_label_file(args.out, len(args.recordings))
    inputs = [Path(args.model), *args.recordings]
    check_outputs([args.out, args.plot], force=args.force, inputs=inputs)
    options = options_from(args)
    recognizer = load(args.model, allow=args.allow)
    timelines = []
    for path in args.recordings:
        try:
            timeline = recognizer.predict(
                path,
                smooth=args.smooth,
                threshold=args.threshold,
                motion_gate=not args.no_motion_gate,
                health_gate=not args.no_health_gate,
                wear_gate=not args.no_wear_gate,
                read_options=options,
            )
        except HarError as error:
            warn(f"Error: {error}")
            if args.json:
                print(json.dumps({"recording": str(path), "error": str(error)}), flush=True)
            continue
        timelines.append(replace(timeline, name=str(path), windows=(), epochs=None))
        _show(timelines[-1], recognizer.card, as_json=args.json)
    if timelines:
        _write(args, timelines, recognizer.card)
    return 0 if len(timelines) == len(args.recordings) else 1


def _write(args: argparse.Namespace, timelines: Sequence[Timeline], card: ModelCard) -> None:
    files: dict[Path, str | bytes] = {}
    if args.out:
        files[args.out] = _segments_text(args, timelines, card)
    if args.plot:
        from har_dl.reports.figures.plots import figure_bytes
        from har_dl.reports.figures.timeline import timeline_figure

        figure = timeline_figure(timelines, card.classes)
        files[args.plot] = figure_bytes(figure, picture_kind(args.plot))
    write_outputs(files, force=args.force)
    for path in files:
        warn(f"Wrote {path}")


def _segments_text(args: argparse.Namespace, timelines: Sequence[Timeline], card: ModelCard) -> str:
    from har_dl.core.recording import Span
    from har_dl.datasets.labels.writing import TOOLS, label_file_text
    from har_dl.readers import read

    if args.out.suffix.lower() not in TOOLS:
        return _segments_csv(timelines)
    options = options_from(args).for_model(card.sensors, card.has_gravity)
    spans = {
        Path(each.name): [Span(s.label, s.start_s, s.end_s) for s in each.segments]
        for each in timelines
    }
    return label_file_text(args.out, spans, lambda path: read(path, options))


def _segments_csv(timelines: Sequence[Timeline]) -> str:
    import pandas as pd

    table = pd.concat(each.to_frame().assign(recording=each.name) for each in timelines)
    if timelines[0].calibrated is False:
        table["confidence"] = None
    table.insert(0, "recording", table.pop("recording"))
    return csv_text(table.reset_index(drop=True))


def _show(timeline: Timeline, card: ModelCard, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(timeline.to_dict()), flush=True)
        return
    say(timeline.name)
    gives_events = card.task == "segment"
    segments = [s for s in timeline.segments if not (gives_events and s.label == BACKGROUND)]
    shown = segments[:_MAX_TABLE_ROWS]
    columns: dict[str, list[object]] = {
        "activity": [s.label for s in shown],
        "from": [_clock(s.start_s) for s in shown],
        "to": [_clock(s.end_s) for s in shown],
        # An event's confidence ranks it, and is no probability.
        "confidence": [
            format(s.confidence, ".2f" if gives_events else ".0%") if s.confidence else "-"
            for s in shown
        ],
        "count": [s.count or "-" for s in shown],
        "steps": [s.steps for s in shown],
    }
    hidden = {
        "confidence": timeline.calibrated is False,
        "count": not timeline.counts_repetitions,
        "steps": not timeline.counts_steps,
    }
    if shown:
        _print_columns(columns, hidden)
    else:
        say("No events.")
    if more := len(segments) - len(shown):
        say(f"... and {more:,} more segments; --out and --json hold them all.")
    seconds, events = timeline.seconds_by_label, Counter(s.label for s in timeline.events)
    total_s = sum(seconds.values())
    totals: dict[str, list[object]] = {
        "activity": list(seconds),
        "events": [events[label] or "-" for label in seconds],
        "time": [_clock(each) for each in seconds.values()],
        "share": [f"{each / total_s:.0%}" for each in seconds.values()],
        "steps": list(timeline.steps_by_label.values()),
    }
    say()
    _print_columns(totals, hidden | {"events": not gives_events})
    if timeline.counts_steps:
        say(f"\n{timeline.steps:,} steps in {_clock(total_s)}.\n")
    else:
        say(f"\n{_clock(total_s)} in all. Without an accelerometer, steps are not counted.\n")
    for warning in timeline.warnings:
        warn(f"Warning: {timeline.name}: {warning}")


def _print_columns(columns: Mapping[str, list[object]], hidden: Mapping[str, bool]) -> None:
    kept = {title: cells for title, cells in columns.items() if not hidden.get(title)}
    print_table(list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    larger = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{larger}:{tenths / 10:04.1f}"


if __name__ == "__main__":
    sys.exit(main())
