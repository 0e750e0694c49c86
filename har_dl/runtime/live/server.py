"""The HTTP side: the page, the events that update it, and the phone's messages."""

from __future__ import annotations

import asyncio
import base64
import hashlib
import json
import logging
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.resources import files

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from har_dl.errors import HarError
from har_dl.runtime.live.access import refusal
from har_dl.runtime.live.monitor import Monitor
from har_dl.runtime.live.push import parse_message
from har_dl.runtime.live.receiver import Receiver

PUSH_PATH = "/data"
MAX_BODY_MB = 8
MAX_UPLOADS = 16
MAX_VIEWERS = 32
UPLOAD_TIMEOUT_S = 30.0
VIEWER_TIMEOUT_S = 20.0
# Sensor Logger shows the text of an answer with this status to its user.
TELL_THE_USER = 499
_HEARTBEAT_S = 1.0
_FRAME_S = 0.02


def _worth_logging(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback for each malformed request, such as https:// typed for http://."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


_LOG = logging.getLogger(__name__)
_LOG.addFilter(_worth_logging)


def _page() -> tuple[str, str]:
    """The page as one file, and a policy under which a browser runs and loads nothing else."""
    folder = files(__package__)
    html = folder.joinpath("page.html").read_text("utf-8")
    policy = "default-src 'none'; connect-src 'self'; img-src data:; frame-ancestors 'none'"
    for tag, name in (("style", "page.css"), ("script", "page.js")):
        text = folder.joinpath(name).read_text("utf-8")
        html = html.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        policy += f"; {tag}-src 'sha256-{digest}'"
    return html, policy


class _Routes:
    def __init__(self, monitor: Monitor, receiver: Receiver | None, token: str | None) -> None:
        self._monitor, self._receiver, self._token = monitor, receiver, token
        self._html, self._policy = _page()
        self._viewers: set[asyncio.Event] = set()
        self._uploads = asyncio.Semaphore(MAX_UPLOADS)
        self._closing = False
        monitor.on_change = self._wake_viewers

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if reason := refusal(self._token, request.query.get("token", ""), request.headers):
            raise web.HTTPForbidden(text=reason)
        return await handler(request)

    async def page(self, request: web.Request) -> web.Response:
        headers = {
            "Content-Security-Policy": self._policy,
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
        }
        return web.Response(text=self._html, content_type="text/html", headers=headers)

    async def events(self, request: web.Request) -> web.StreamResponse:
        """Each event is the whole state, so a slow viewer skips states and nothing queues up."""
        if len(self._viewers) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_VIEWERS} pages are open already.")
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        response, changed = web.StreamResponse(headers=headers), asyncio.Event()
        self._viewers.add(changed)
        try:
            await response.prepare(request)
            while not self._closing:
                changed.clear()
                state = json.dumps(self._monitor.snapshot(), separators=(",", ":"))
                async with asyncio.timeout(VIEWER_TIMEOUT_S):
                    await response.write(f"retry:1000\ndata:{state}\n\n".encode())
                await asyncio.sleep(_FRAME_S)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HEARTBEAT_S):
                        await changed.wait()
        except (ConnectionError, TimeoutError):
            if request.transport is not None:
                request.transport.abort()
        finally:
            self._viewers.discard(changed)
        return response

    async def push(self, request: web.Request) -> web.Response:
        if self._receiver is None:
            text = "har-dl live is replaying a file. Start it without --replay to follow a phone."
            return web.Response(status=TELL_THE_USER, text=text)
        try:
            async with asyncio.timeout(UPLOAD_TIMEOUT_S), self._uploads:
                message = parse_message(await request.read())
        except web.HTTPRequestEntityTooLarge:
            text = f"A message was over {MAX_BODY_MB} MB. Shorten the app's batch period."
            self._monitor.note(text)
            return web.Response(status=413, text=text)
        except (TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout from None
        except (HarError, web.RequestPayloadError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        problem = self._receiver.take(message, time.monotonic())
        return web.Response(status=TELL_THE_USER if problem else 200, text=problem or "OK")

    async def close(self, app: web.Application) -> None:
        self._closing = True
        self._wake_viewers()

    def _wake_viewers(self) -> None:
        for changed in self._viewers:
            changed.set()


@asynccontextmanager
async def serving(
    monitor: Monitor, receiver: Receiver | None, host: str, port: int, token: str | None
) -> AsyncIterator[int]:
    """Serve for the length of the block, which gets the port. Without `receiver`, no phone."""
    routes = _Routes(monitor, receiver, token)
    app = web.Application(middlewares=[routes.guard], client_max_size=MAX_BODY_MB * 2**20)
    app.router.add_get("/", routes.page)
    app.router.add_get("/events", routes.events, allow_head=False)
    # The page's own URL takes messages too, since that is the one which the QR code holds.
    for path in (PUSH_PATH, "/"):
        app.router.add_post(path, routes.push)
    app.on_shutdown.append(routes.close)
    runner = web.AppRunner(
        app, access_log=None, logger=_LOG, shutdown_timeout=0.5, keepalive_timeout=75
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such address"
            raise HarError(
                f"Cannot listen on {host}, port {port}: {cause}. Choose another --host or --port."
            ) from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
