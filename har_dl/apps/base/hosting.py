"""Listening with HTTP and HTTPS side by side, and the URLs that lead there."""

from __future__ import annotations

import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import segno
from aiohttp import web
from aiohttp.http import HttpProcessingError

from har_dl.apps.base import access
from har_dl.core.errors import HarError

HTTPS_PORT_OFFSET = 443
"""HTTPS listens this far above HTTP unless it is told a port: on 8443 beside 8000."""


@dataclass(frozen=True)
class Https:
    """`port` is None for the usual one. A `self_signed` certificate makes browsers warn."""

    context: ssl.SSLContext
    port: int | None = None
    self_signed: bool = True


@dataclass(frozen=True)
class Addresses:
    """Where a server listens. `hosts` are its names in URLs, the likeliest first."""

    hosts: tuple[str, ...]
    port: int
    https_port: int | None
    token: str | None
    self_signed: bool

    @property
    def reaches_phone(self) -> bool:
        return not access.is_loopback(self.hosts[0])

    def plain(self, path: str = "/") -> str:
        return access.url(self.hosts[0], self.port, path, self.token)

    def secure(self) -> str | None:
        if self.https_port is None:
            return None
        return access.url(self.hosts[0], self.https_port, "/", self.token, "https")

    def for_phone(self) -> str | None:
        """The page's URL for a phone. There is none on loopback, which would be the phone's own."""
        return (self.secure() or self.plain()) if self.reaches_phone else None

    def for_app(self, path: str) -> str | None:
        """The same for an app, which would not accept a self-signed certificate."""
        return self.plain(path) if self.reaches_phone else None

    def for_page(self) -> dict[str, object]:
        """What static/invitation.html shows."""
        url = self.for_phone()
        qr = url and segno.make_qr(url).svg_data_uri(scale=5, light="white")
        return {"phone_url": url, "qr": qr, "self_signed": self.self_signed}


def _worth_logging(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback for each malformed request, such as https:// typed for http://."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


_LOG = logging.getLogger(__name__)
_LOG.addFilter(_worth_logging)


@asynccontextmanager
async def listening(
    app: web.Application, host: str, port: int, token: str | None, https: Https | None
) -> AsyncIterator[Addresses]:
    """Serve `app` for the length of the block. A `port` of 0 takes a free one."""
    runner = web.AppRunner(
        app, access_log=None, logger=_LOG, shutdown_timeout=0.5, keepalive_timeout=75
    )
    hosts = tuple(access.reachable_hosts(host))
    await runner.setup()
    try:
        port = await _listen(runner, host, port, None)
        https_port = await _listen_securely(runner, host, port, https) if https else None
        yield Addresses(hosts, port, https_port, token, bool(https and https.self_signed))
    finally:
        await runner.cleanup()


async def _listen_securely(runner: web.AppRunner, host: str, http_port: int, https: Https) -> int:
    if https.port is not None:
        return await _listen(runner, host, https.port, https.context)
    try:
        return await _listen(runner, host, http_port + HTTPS_PORT_OFFSET, https.context)
    except HarError:
        # Nobody asked for that port, and the one that is taken instead is printed.
        return await _listen(runner, host, 0, https.context)


async def _listen(runner: web.AppRunner, host: str, port: int, tls: ssl.SSLContext | None) -> int:
    before = len(runner.addresses)
    try:
        await web.TCPSite(runner, host, port, ssl_context=tls).start()
    except (OSError, UnicodeError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address"
        raise HarError(
            f"Cannot listen on {host}, port {port}: {cause}. "
            f"Choose another --host or {'--https-port' if tls else '--port'}."
        ) from error
    return int(runner.addresses[before][1])
