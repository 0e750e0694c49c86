"""The options of a command that serves a page, and what it prints once it listens."""

from __future__ import annotations

import argparse
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.apps.base import access
from har_dl.core.errors import HarError
from har_dl.core.terminal import say

if TYPE_CHECKING:
    from har_dl.apps.base.hosting import Addresses, Https
    from har_dl.apps.base.server import App


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", default="127.0.0.1", metavar="ADDRESS", help="0.0.0.0 lets a phone in, by token")
    add("--port", type=int, default=8000, help="default 8000; 0 takes a free one")
    add("--token", action="store_true", help="require a token on loopback too")
    add("--new-token", action="store_true", help="replace the kept token; old URLs stop working")
    add("--https-port", type=int, metavar="PORT", help="default 443 above --port, as in 8443")
    add("--cert", type=Path, metavar="FILE", help="your own certificate for HTTPS, as PEM")
    add("--key", type=Path, metavar="FILE", help="its key, if that is in a file of its own")


def check_server_arguments(args: argparse.Namespace) -> None:
    for option, port in (("--port", args.port), ("--https-port", args.https_port or 0)):
        if not 0 <= port < 2**16:
            raise HarError(f"{option} {port} must be from 0 to 65535.")
    if not args.host.strip():
        raise HarError("--host is empty. Give an address of this computer, or 0.0.0.0 for all.")
    if args.key and not args.cert:
        raise HarError("--key needs --cert, the certificate that it belongs to.")


def serve(
    app: App, args: argparse.Namespace, needs_phone: bool = True, push_path: str | None = None
) -> None:
    """Serve as the options say, until Ctrl-C, a request to terminate, or the terminal's end."""
    import asyncio
    import signal

    from har_dl.apps.base.server import serving

    async def run() -> None:
        async with serving(app, args.host, args.port, *security(args, app.name)) as addresses:
            work = asyncio.create_task(app.work())
            stop = partial(work.get_loop().call_soon_threadsafe, work.cancel)
            for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):
                if signal.getsignal(signal.Signals[name]) != signal.SIG_IGN:  # as under nohup
                    signal.signal(signal.Signals[name], lambda number, frame: stop())
            announce(addresses, needs_phone, push_path)
            await work

    with suppress(asyncio.CancelledError):
        asyncio.run(run())


def security(args: argparse.Namespace, command: str) -> tuple[str | None, Https | None]:
    """The token and HTTPS. A server that only this computer can reach needs neither."""
    token = None
    if args.token or args.new_token or not access.is_loopback(args.host):
        token = access.kept_token(command, renew=args.new_token)
    if not (token or args.cert or args.https_port is not None):
        return None, None
    from har_dl.apps.base.certificate import local_certificate, tls_context
    from har_dl.apps.base.hosting import Https

    certificate = args.cert or local_certificate(["localhost", *access.reachable_hosts(args.host)])
    return token, Https(tls_context(certificate, args.key), args.https_port, not args.cert)


def announce(addresses: Addresses, needs_phone: bool = True, push_path: str | None = None) -> None:
    """Print the URLs, and a QR code if a phone can use one."""
    if phone_url := addresses.for_phone():
        _print_qr(phone_url)
    say(f"Page:      {addresses.plain()}")
    if secure := addresses.secure():
        say(f"{'Phone:' if phone_url else 'HTTPS:':<11}{secure}")
    if push_path:
        user = "Sensor Logger" if phone_url else "programs on this computer"
        say(f"Push URL:  {addresses.plain(push_path)}  (for {user})")
    if addresses.self_signed:
        say("The browser will warn that the connection is not private, as this computer signed the")
        say("certificate itself. Choose Advanced or Show Details, and go on to the page.")
    first, *others = addresses.hosts
    if others:
        say(f"If the phone cannot reach {first}, try: {', '.join(others)}")
    if needs_phone and not phone_url:
        say("Only this computer can reach it. For a phone, join a network and add --host 0.0.0.0.")
    say("Ctrl-C ends it.")


def _print_qr(url: str) -> None:
    import segno

    try:
        segno.make_qr(url).terminal(compact=True, border=2)
    except UnicodeEncodeError:
        segno.make_qr(url).terminal(border=2)
