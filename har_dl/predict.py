"""`har-dl predict MODEL RECORDING...`: what happened when."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.core.terminal import MODEL_HELP, add_allow_argument, print_table, run_command, say, warn
from har_dl.readers.options import add_read_arguments, options_from

if TYPE_CHECKING:
    from har_dl.inference.timeline import Timeline

_MAX_TABLE_ROWS = 200
_MAX_PLOTTED = 40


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
    add("--out", type=Path, metavar="CSV", help="write the segments to this file")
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

    from har_dl.inference.outputs import check_picture, check_table, write_segments
    from har_dl.inference.recognizer import load

    inputs = [Path(args.model), *args.recordings]
    if args.out:
        check_table(args.out, inputs)
    if args.plot:
        check_picture(args.plot, inputs)
        if len(args.recordings) > _MAX_PLOTTED:
            raise HarError(f"--plot draws at most {_MAX_PLOTTED} recordings. Give fewer at a time.")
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
                read_options=options,
            )
        except HarError as error:
            warn(f"Error: {error}")
            if args.json:
                print(json.dumps({"recording": str(path), "error": str(error)}), flush=True)
            continue
        timelines.append(replace(timeline, name=str(path), windows=()))
        _show(timelines[-1], as_json=args.json)
    if timelines and args.out:
        write_segments(args.out, timelines)
        warn(f"Wrote {args.out}")
    if timelines and args.plot:
        from har_dl.reports.plots import save_figure
        from har_dl.reports.timeline_plot import timeline_figure

        save_figure(timeline_figure(timelines, recognizer.classes), args.plot)
        warn(f"Wrote {args.plot}")
    return 0 if len(timelines) == len(args.recordings) else 1


def _show(timeline: Timeline, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(timeline.to_dict()), flush=True)
        return
    say(timeline.name)
    rows = [
        [
            s.label,
            _clock(s.start_s),
            _clock(s.end_s),
            f"{s.confidence:.0%}" if s.confidence else "-",
            s.steps,
        ]
        for s in timeline.segments[:_MAX_TABLE_ROWS]
    ]
    _print_with_steps(timeline, ["activity", "from", "to", "confidence", "steps"], rows)
    if more := len(timeline.segments) - len(rows):
        say(f"... and {more:,} more segments; --out and --json hold them all.")
    seconds, steps = timeline.seconds_by_label, timeline.steps_by_label
    total_s = sum(seconds.values())
    totals = [[k, _clock(s), f"{s / total_s:.0%}", steps[k]] for k, s in seconds.items()]
    say()
    _print_with_steps(timeline, ["activity", "time", "share", "steps"], totals)
    if timeline.counts_steps:
        say(f"\n{timeline.steps:,} steps in {_clock(total_s)}.\n")
    else:
        say(f"\n{_clock(total_s)} in all. Without an accelerometer, steps are not counted.\n")
    for warning in timeline.warnings:
        warn(f"Warning: {timeline.name}: {warning}")


def _print_with_steps(timeline: Timeline, header: list[str], rows: list[list[object]]) -> None:
    """The last column holds steps, and is left out if they were not counted."""
    columns = slice(None if timeline.counts_steps else -1)
    print_table(header[columns], [row[columns] for row in rows])


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    larger = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{larger}:{tenths / 10:04.1f}"


if __name__ == "__main__":
    sys.exit(main())
