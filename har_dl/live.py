"""`har-dl live`: a page that shows the activity as it happens."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Sequence

from har_dl.errors import HarError
from har_dl.readers.options import ReadOptions, add_read_arguments, options_from
from har_dl.terminal import add_allow_argument, run_command, say

_EXAMPLES = """examples:
  har-dl live runs/lstm --replay walk.csv    play a recording
  har-dl live runs/lstm --host 0.0.0.0       follow a phone (Sensor Logger, HTTP Push)"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl live",
        usage="%(prog)s MODEL [--host ADDRESS | --replay FILE] [options]",
        description="Show the activity as it happens, in a browser. Ctrl-C ends it.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a run folder or its model.onnx")
    add("--host", default="127.0.0.1", metavar="ADDRESS", help="0.0.0.0 lets a phone in, by token")
    add("--port", type=int, default=8000, help="default 8000; 0 takes a free one")
    add("--token", action="store_true", help="require a token on loopback too")
    add("--replay", metavar="FILE", help="play a recording instead of following a phone")
    add("--speed", type=float, metavar="X", help="of the replay (default 1)")
    add("--threshold", type=float, default=0.0, metavar="P", help="unknown under this confidence")
    add("--no-motion-gate", action="store_true", help="label even motion unlike any class")
    add("--no-health-gate", action="store_true", help="label even where a sensor is faulty")
    add_allow_argument(parser)
    add_read_arguments(parser)
    return parser


def _check(args: argparse.Namespace) -> None:
    if not 0 <= args.port < 2**16:
        raise HarError(f"--port {args.port} must be from 0 to 65535.")
    if not args.host.strip():
        raise HarError("--host is empty. Give an address of this computer, or 0.0.0.0 for all.")
    if not 0 <= args.threshold <= 1:
        raise HarError(f"--threshold {args.threshold:g} must be from 0 to 1.")
    if args.speed is not None and not 0 < args.speed < math.inf:
        raise HarError(f"--speed {args.speed:g} must be a number above 0.")
    options = options_from(args)
    if args.replay is None and (args.speed or options != ReadOptions(sign=options.sign)):
        raise HarError("--speed and the reading options, but for --sign, need --replay FILE.")


def _announce(host: str, port: int, token: str | None, for_phone: bool) -> None:
    from har_dl.runtime.live.access import is_loopback, reachable_hosts, url
    from har_dl.runtime.live.server import PUSH_PATH

    first, *others = reachable_hosts(host)
    page = url(first, port, "/", token)
    if token:
        import segno

        try:
            segno.make_qr(page).terminal(compact=True, border=2)
        except UnicodeEncodeError:
            segno.make_qr(page).terminal(border=2)
    say(f"Page:      {page}")
    if for_phone:
        say(f"Push URL:  {url(first, port, PUSH_PATH, token)}")
    if others:
        say(f"If the phone cannot reach {first}, try: {', '.join(others)}")
    if for_phone and is_loopback(host):
        say("Only this computer can reach it. For a phone, add --host 0.0.0.0.")
    say("Ctrl-C ends it.")


def _run(args: argparse.Namespace) -> None:
    _check(args)
    import asyncio

    from har_dl.runtime.live.access import token_for
    from har_dl.runtime.live.monitor import Monitor
    from har_dl.runtime.live.receiver import Receiver
    from har_dl.runtime.live.replay import Replay
    from har_dl.runtime.live.server import serving
    from har_dl.runtime.recognizer import load

    monitor = Monitor(
        load(args.model, allow=args.allow),
        threshold=args.threshold,
        motion_gate=not args.no_motion_gate,
        health_gate=not args.no_health_gate,
        report=say,
    )
    options, token = options_from(args), token_for(args.host, args.token)
    if args.replay is None:
        receiver = Receiver(monitor, options.sign)
        source = receiver.watch
    else:
        from har_dl.readers import read

        receiver, source = None, Replay(monitor, read(args.replay, options), args.speed or 1).play

    async def serve() -> None:
        async with serving(monitor, receiver, args.host, args.port, token) as port:
            _announce(args.host, port, token, for_phone=receiver is not None)
            await source()
            await asyncio.Event().wait()

    asyncio.run(serve())


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
