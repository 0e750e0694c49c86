"""The server of every app: one page, the state that it follows, and who may ask for them."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, ClassVar

from aiohttp import web
from aiohttp.typedefs import Handler

from har_dl.apps.base.access import refusal
from har_dl.apps.base.hosting import Addresses, Https, listening
from har_dl.apps.base.pages import Page, render
from har_dl.core.errors import HarError

MAX_BODY_MB = 8
MAX_UPLOADS = 16
UPLOAD_TIMEOUT_S = 60.0
# A browser has six connections for all its tabs, so none may hold one for longer.
_LONGEST_POLL_S = 1.0
PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
"""The token is in the URL, so no cache keeps an answer and no other site is told of it."""


class App:
    """Its page is apps/NAME/static/NAME.html, which follows `state` through static/server.js.

    A handler that raises `HarError` answers with status 400 and that sentence.
    """

    name: ClassVar[str]
    addresses: Addresses

    def __init__(self) -> None:
        self._version = time.time_ns() // 10**6  # unlike those that pages saw before a restart
        self._on_change, self._has_addresses = asyncio.Event(), asyncio.Event()
        self._uploads = asyncio.Semaphore(MAX_UPLOADS)

    def routes(self) -> list[web.RouteDef]:
        """Those beside GET / and GET /state."""
        return []

    async def state(self) -> dict[str, Any]:
        """All that the page shows, as plain values."""
        raise NotImplementedError

    async def work(self) -> None:
        """What runs beside the requests. It is cancelled when the server ends."""
        await asyncio.Event().wait()

    def changed(self) -> None:
        """Send the state to the open pages now. A POST that succeeds does that by itself."""
        self._version += 1
        self._on_change.set()
        self._on_change.clear()

    def refusal_status(self, request: web.Request) -> int:
        return 403

    async def read_body(self, request: web.Request) -> bytes:
        try:
            async with asyncio.timeout(UPLOAD_TIMEOUT_S), self._uploads:
                return await request.read()
        except web.HTTPRequestEntityTooLarge as error:
            error.text = f"An upload may hold {MAX_BODY_MB} MB. Send less at a time."
            raise
        except (TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout from None
        except web.RequestPayloadError as error:
            raise web.HTTPBadRequest(text=str(error)) from None

    async def read_json(self, request: web.Request) -> dict[str, Any]:
        with suppress(ValueError, RecursionError):
            if isinstance(body := json.loads(await self.read_body(request)), dict):
                return body
        raise HarError("The request must hold a JSON object.")

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        await self._has_addresses.wait()
        if reason := refusal(self.addresses.token, request.query.get("token", ""), request.headers):
            return web.Response(status=self.refusal_status(request), text=reason)
        try:
            response = await handler(request)
        except HarError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except OSError as error:
            text = f"The computer cannot use its files: {error.strerror or error}."
            raise web.HTTPInternalServerError(text=text) from None
        if request.method == "POST":
            self.changed()
        return response

    async def _get_page(self, request: web.Request) -> web.Response:
        return page_response(render(self.name, self.addresses.for_page()))

    async def _get_state(self, request: web.Request) -> web.Response:
        """A page that has `seen` this version waits for the next. A slow one skips versions."""
        if request.query.get("seen") == str(self._version):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._on_change.wait(), _LONGEST_POLL_S)
        state = {"version": self._version} | await self.state()
        response = web.json_response(state, headers=PRIVATE)
        response.enable_compression()
        return response


def page_response(page: Page) -> web.Response:
    headers = PRIVATE | {"Content-Security-Policy": f"{page.policy}; frame-ancestors 'none'"}
    response = web.Response(text=page.html, content_type="text/html", headers=headers)
    response.enable_compression()
    return response


@asynccontextmanager
async def serving(
    app: App, host: str, port: int, token: str | None, https: Https | None = None
) -> AsyncIterator[Addresses]:
    """Answer requests for the length of the block, in which the caller awaits `app.work()`."""
    router = web.Application(middlewares=[app._guard], client_max_size=MAX_BODY_MB * 2**20)
    router.add_routes([web.get("/", app._get_page), web.get("/state", app._get_state)])
    router.add_routes(app.routes())
    async with listening(router, host, port, token, https) as app.addresses:
        app._has_addresses.set()
        yield app.addresses
