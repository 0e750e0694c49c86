"""`har-dl live`: a page that shows the activity as it happens."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Sequence

from har_dl.apps.base.options import add_server_arguments, check_server_arguments, serve
from har_dl.core.errors import HarError
from har_dl.core.terminal import MODEL_HELP, add_allow_argument, run_command, say
from har_dl.readers.options import ReadOptions, add_read_arguments, options_from

_EXAMPLES = """examples:
  har-dl live runs/lstm --replay walk.csv    play a recording
  har-dl live runs/lstm --host 0.0.0.0       follow a phone, by its browser or Sensor Logger"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl live",
        usage="%(prog)s MODEL [--host ADDRESS | --replay FILE] [options]",
        description="Show the activity as it happens, in a browser. Ctrl-C ends it.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=MODEL_HELP)
    add_server_arguments(parser)
    add("--replay", metavar="FILE", help="play a recording instead of following a phone")
    add("--speed", type=float, metavar="X", help="of the replay (default 1)")
    add("--threshold", type=float, default=0.0, metavar="P", help="unknown under this confidence")
    add("--smooth", choices=["none", "causal"], help="causal: steadier, but later")
    add("--no-motion-gate", action="store_true", help="label even motion unlike any class")
    add("--no-health-gate", action="store_true", help="label even where a sensor is faulty")
    add_allow_argument(parser)
    add_read_arguments(parser)
    return parser


def _check(args: argparse.Namespace) -> None:
    check_server_arguments(args)
    if not 0 <= args.threshold <= 1:
        raise HarError(f"--threshold {args.threshold:g} must be from 0 to 1.")
    if args.speed is not None and not 0 < args.speed < math.inf:
        raise HarError(f"--speed {args.speed:g} must be a number above 0.")
    options = options_from(args)
    if args.replay is None and (args.speed or options != ReadOptions(sign=options.sign)):
        raise HarError("--speed and the reading options, but for --sign, need --replay FILE.")


def _run(args: argparse.Namespace) -> None:
    _check(args)
    from har_dl.apps.live.monitor import Monitor
    from har_dl.apps.live.receiver import Receiver
    from har_dl.apps.live.replay import Replay
    from har_dl.apps.live.server import PUSH_PATH, Live
    from har_dl.inference.recognizer import load
    from har_dl.readers import read

    monitor = Monitor(
        load(args.model, allow=args.allow),
        threshold=args.threshold,
        motion_gate=not args.no_motion_gate,
        health_gate=not args.no_health_gate,
        smooth=args.smooth,
        report=say,
    )
    options = options_from(args)
    if args.replay is None:
        serve(Live(monitor, Receiver(monitor, options.sign)), args, push_path=PUSH_PATH)
    else:
        card = monitor.card
        recording = read(args.replay, options.for_model(card.sensors, card.has_gravity))
        serve(Live(monitor, Replay(monitor, recording, args.speed or 1)), args, needs_phone=False)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
