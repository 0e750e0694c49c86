"""The HTTP side: the page, the events that update it, and the phone's messages."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from aiohttp import web
from aiohttp.typedefs import Handler

from har_dl.apps.base.access import refusal
from har_dl.apps.base.hosting import Addresses, Https, listening, page_response
from har_dl.apps.base.pages import render
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.phone import switches_for
from har_dl.apps.live.push import parse_message
from har_dl.apps.live.receiver import Receiver
from har_dl.apps.live.replay import Replay
from har_dl.core.errors import HarError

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


class _Routes:
    addresses: Addresses

    def __init__(
        self, monitor: Monitor, receiver: Receiver | None, replay: Replay | None, token: str | None
    ) -> None:
        self._monitor, self._receiver, self._replay, self._token = monitor, receiver, replay, token
        self._viewers: set[asyncio.Event] = set()
        self._uploads = asyncio.Semaphore(MAX_UPLOADS)
        self._closing = self._was_viewed = False
        monitor.on_change = self._wake_viewers

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        offered = request.query.get("token", "")
        if reason := refusal(self._token, offered, request.headers):
            # The app shows its user no other refusal, and it keeps the URL of long ago.
            from_app = self._token and offered and request.method == "POST"
            return web.Response(status=TELL_THE_USER if from_app else 403, text=reason)
        return await handler(request)

    async def page(self, request: web.Request) -> web.Response:
        context = {
            "follows_phone": self._receiver is not None,
            "switches": switches_for(self._monitor.card),
            "push_url": self.addresses.for_app(PUSH_PATH),
        }
        return page_response(render("live", self.addresses.for_page() | context))

    async def replay(self, request: web.Request) -> web.Response:
        if self._replay is None:
            raise web.HTTPNotFound(text="har-dl live was started without --replay.")
        self._replay.ask()
        return web.Response(text="OK")

    async def events(self, request: web.Request) -> web.StreamResponse:
        """Each event is the whole state, so a slow viewer skips states and nothing queues up."""
        if len(self._viewers) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_VIEWERS} pages are open already.")
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        response, changed = web.StreamResponse(headers=headers), asyncio.Event()
        self._viewers.add(changed)
        if self._replay and not self._was_viewed:
            self._replay.ask()
        self._was_viewed = True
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
    monitor: Monitor,
    receiver: Receiver | None,
    host: str,
    port: int,
    token: str | None,
    *,
    replay: Replay | None = None,
    https: Https | None = None,
    announce: Callable[[Addresses], None] = lambda addresses: None,
) -> AsyncIterator[int]:
    """Serve for the length of the block, which gets the port. Without `receiver`, no phone."""
    routes = _Routes(monitor, receiver, replay, token)
    app = web.Application(middlewares=[routes.guard], client_max_size=MAX_BODY_MB * 2**20)
    app.router.add_get("/", routes.page)
    app.router.add_get("/events", routes.events, allow_head=False)
    app.router.add_post("/replay", routes.replay)
    # The page's own URL takes messages too, in case that is the one pasted into the app.
    for path in (PUSH_PATH, "/"):
        app.router.add_post(path, routes.push)
    app.on_shutdown.append(routes.close)
    async with listening(app, host, port, token, https) as routes.addresses:
        announce(routes.addresses)
        yield routes.addresses.port
