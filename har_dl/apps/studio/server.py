"""The studio's routes. A refusal has status 400 and a sentence for the user."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from har_dl.apps.base.access import refusal
from har_dl.apps.base.hosting import Addresses, Https, listening, page_response
from har_dl.apps.base.pages import Page, render
from har_dl.apps.recogniser import recogniser_page
from har_dl.apps.studio.advice import next_steps
from har_dl.apps.studio.folder import Take, TakeFolder
from har_dl.apps.studio.trainer import Trainer
from har_dl.apps.studio.uploads import COLUMNS, MAX_BODY_MB, as_read, findings, parse_upload
from har_dl.codegen.source import c_source
from har_dl.codegen.wasm import missing_compiler
from har_dl.core.errors import HarError
from har_dl.core.locations import READY_MADE
from har_dl.model_file.reading import open_model
from har_dl.runs.layout import MODEL_FILE, REPORT_FILE

MAX_UPLOADS = 16
UPLOAD_TIMEOUT_S = 60.0
# Every open page asks for the state, so the folder is searched at most this often for them.
_SEARCH_S = 3.0


def _built_page(run: Path | None) -> Page:
    model = open_model(run or READY_MADE)
    return recogniser_page(model.card, c_source(model))


class _Routes:
    addresses: Addresses

    def __init__(self, folder: TakeFolder, token: str | None) -> None:
        self._folder, self._token = folder, token
        self.trainer = Trainer(folder, self.prepare)
        self._uploads = asyncio.Semaphore(MAX_UPLOADS)
        self._takes: asyncio.Task[list[Take]] | None = None
        self._searched_s = 0.0
        self._pages: dict[Path | None, asyncio.Task[Page]] = {}

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if reason := refusal(self._token, request.query.get("token", ""), request.headers):
            raise web.HTTPForbidden(text=reason)
        try:
            return await handler(request)
        except HarError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except OSError as error:
            text = f"The computer cannot use its folder: {error.strerror or error}."
            raise web.HTTPInternalServerError(text=text) from None
        finally:
            if request.method == "POST":
                self._takes = None

    async def page(self, request: web.Request) -> web.Response:
        context = {"folder": self._folder, "csv_header": ",".join(COLUMNS)}
        return page_response(render("studio", self.addresses.for_page() | context))

    async def state(self, request: web.Request) -> web.Response:
        takes = await self._current_takes()
        state = {
            "takes": [vars(take) for take in takes],
            "next": next_steps(takes),
            "training": self.trainer.state(takes),
            "cannot_try": missing_compiler(),
        }
        response = web.json_response(state, headers={"Cache-Control": "no-store"})
        response.enable_compression()
        return response

    async def check(self, request: web.Request) -> web.Response:
        """What keeping this take would lead to. Nothing is stored."""
        body = await self._body(request)

        def found() -> list[str]:
            return findings(as_read(parse_upload(body), self._folder.root))

        return web.json_response({"findings": await asyncio.to_thread(found)})

    async def keep(self, request: web.Request) -> web.Response:
        """The answer comes once the take is on the disk."""
        body = await self._body(request)
        if body.get("folder", self._folder.id) != self._folder.id:
            raise HarError(
                f"This take was recorded for another folder than “{self._folder.name}”, which the "
                "studio has open now. To store it here, reload the page and keep it again."
            )
        upload = await asyncio.to_thread(parse_upload, body)
        await asyncio.to_thread(self._folder.add, upload, body.get("person"), body.get("activity"))
        return web.json_response({"stored": upload.id})

    async def change(self, request: web.Request) -> web.Response:
        body, folder = await self._body(request), self._folder
        if self.trainer.is_busy:
            raise HarError("Takes cannot be moved while a training reads them. Wait, or cancel it.")
        if (action := request.match_info["action"]) == "relabel":
            names = body.get("person"), body.get("activity")
            await asyncio.to_thread(folder.relabel, body.get("key"), *names)
        else:
            move = folder.remove if action == "remove" else folder.restore
            await asyncio.to_thread(move, body.get("key"))
        return web.json_response({})

    async def train(self, request: web.Request) -> web.Response:
        self.trainer.start(await asyncio.to_thread(self._folder.takes))
        return web.json_response({})

    async def cancel(self, request: web.Request) -> web.Response:
        await self.trainer.cancel()
        return web.json_response({})

    async def try_it(self, request: web.Request) -> web.Response:
        """The page that `export --format web` writes. It never calls the server again."""
        response = page_response(await self._page_of(self.trainer.run))
        response.enable_compression()
        return response

    async def run_file(self, request: web.Request) -> web.FileResponse:
        if self.trainer.run is None:
            raise web.HTTPNotFound(text="Nothing has been trained yet.")
        headers = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
        return web.FileResponse(self.trainer.run / request.path.lstrip("/"), headers=headers)

    async def prepare(self, run: Path | None) -> None:
        """Build a page before it is asked for. If that fails, asking for it tells why."""
        with suppress(HarError):
            await self._page_of(run)

    async def _page_of(self, run: Path | None) -> Page:
        if run not in self._pages:
            self._pages = {
                key: task for key, task in self._pages.items() if key == self.trainer.run
            }
            self._pages[run] = asyncio.create_task(asyncio.to_thread(_built_page, run))
        try:
            return await asyncio.shield(self._pages[run])
        except HarError:
            self._pages.pop(run, None)
            raise

    async def _current_takes(self) -> list[Take]:
        takes = self._takes
        if takes is None or (takes.done() and time.monotonic() > self._searched_s + _SEARCH_S):
            takes = self._takes = asyncio.create_task(asyncio.to_thread(self._folder.takes))
            self._searched_s = time.monotonic()
        return await asyncio.shield(takes)

    async def _body(self, request: web.Request) -> dict[str, Any]:
        try:
            async with asyncio.timeout(UPLOAD_TIMEOUT_S), self._uploads:
                body = json.loads(await request.read())
        except web.HTTPRequestEntityTooLarge as error:
            error.text = f"An upload may hold {MAX_BODY_MB} MB. Record a shorter take."
            raise
        except (TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout from None
        except (ValueError, RecursionError, web.RequestPayloadError):
            body = None
        if not isinstance(body, dict):
            raise HarError("The request must hold a JSON object.")
        return body


@asynccontextmanager
async def serving(
    folder: TakeFolder, host: str, port: int, token: str | None, https: Https | None = None
) -> AsyncIterator[Addresses]:
    """Serve for the length of the block. A training that is under way ends with it."""
    routes = _Routes(folder, token)
    app = web.Application(middlewares=[routes.guard], client_max_size=MAX_BODY_MB * 2**20)
    app.add_routes(
        [
            web.get("/", routes.page),
            web.get("/state", routes.state),
            web.post("/check", routes.check),
            web.post("/takes", routes.keep),
            web.post("/{action:relabel|remove|restore}", routes.change),
            web.post("/train", routes.train),
            web.post("/cancel", routes.cancel),
            web.get("/try", routes.try_it),
            web.get(f"/{REPORT_FILE}", routes.run_file),
            web.get(f"/{MODEL_FILE}", routes.run_file),
        ]
    )
    async with listening(app, host, port, token, https) as routes.addresses:
        first_page = asyncio.create_task(routes.prepare(routes.trainer.run))
        try:
            yield routes.addresses
        finally:
            first_page.cancel()
            await routes.trainer.cancel()
