"""The studio's routes: takes in, trainings started, and a model's page out."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from har_dl.apps.base.pages import Page
from har_dl.apps.base.server import PRIVATE, App, page_response
from har_dl.apps.recogniser import recogniser_page
from har_dl.apps.studio.advice import next_steps
from har_dl.apps.studio.folder import Take, TakeFolder
from har_dl.apps.studio.trainer import Trainer
from har_dl.apps.studio.uploads import COLUMNS, as_read, findings, parse_upload
from har_dl.codegen.source import c_source
from har_dl.codegen.wasm import missing_compiler
from har_dl.core.errors import HarError
from har_dl.core.locations import READY_MADE
from har_dl.model_file.reading import open_model
from har_dl.runs.layout import MODEL_FILE, REPORT_FILE

# Every open page asks for the state, so the folder is searched at most this often for them.
_SEARCH_S = 3.0


def _build_page(run: Path | None) -> Page:
    model = open_model(run or READY_MADE)
    return recogniser_page(model.card, c_source(model))


class Studio(App):
    name = "studio"

    def __init__(self, folder: TakeFolder) -> None:
        super().__init__()
        self._folder = folder
        self.trainer = Trainer(folder, self.prepare)
        self._takes: asyncio.Task[list[Take]] | None = None
        self._searched_s = 0.0
        self._pages: dict[Path | None, asyncio.Task[Page]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/check", self.check),
            web.post("/takes", self.keep),
            web.post("/{action:relabel|remove|restore}", self.change),
            web.post("/train", self.train),
            web.post("/cancel", self.cancel),
            web.get("/try", self.try_it),
            *(web.get(f"/{name}", self.run_file) for name in (REPORT_FILE, MODEL_FILE)),
        ]

    async def state(self) -> dict[str, Any]:
        takes = await self._current_takes()
        return {
            "folder": {"id": self._folder.id, "name": self._folder.name},
            "columns": COLUMNS,
            "takes": [vars(take) for take in takes],
            "next": next_steps(takes),
            "training": self.trainer.state(takes),
            "cannot_try": missing_compiler(),
        }

    async def work(self) -> None:
        """A training that is under way ends with the server."""
        try:
            await self.prepare(self.trainer.run)
            await super().work()
        finally:
            await self.trainer.cancel()

    def changed(self) -> None:
        self._takes = None
        super().changed()

    async def check(self, request: web.Request) -> web.Response:
        """What keeping this take would lead to. Nothing is stored."""
        body = await self.read_json(request)

        def found() -> list[str]:
            return findings(as_read(parse_upload(body), self._folder.root))

        return web.json_response({"findings": await asyncio.to_thread(found)})

    async def keep(self, request: web.Request) -> web.Response:
        """The answer comes once the take is on the disk."""
        body = await self.read_json(request)
        if body.get("folder", self._folder.id) != self._folder.id:
            raise HarError(
                f"This take was recorded for another folder than “{self._folder.name}”, which the "
                "studio has open now. To store it here, keep it again."
            )
        upload = await asyncio.to_thread(parse_upload, body)
        await asyncio.to_thread(self._folder.add, upload, body.get("person"), body.get("activity"))
        return web.json_response({"stored": upload.id})

    async def change(self, request: web.Request) -> web.Response:
        body, folder = await self.read_json(request), self._folder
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
        return page_response(await self._page_of(self.trainer.run))

    async def run_file(self, request: web.Request) -> web.FileResponse:
        if self.trainer.run is None:
            raise web.HTTPNotFound(text="Nothing has been trained yet.")
        return web.FileResponse(self.trainer.run / request.path.lstrip("/"), headers=PRIVATE)

    async def prepare(self, run: Path | None) -> None:
        """Build a page before it is asked for. If that fails, asking for it tells why."""
        with suppress(HarError):
            await self._page_of(run)

    async def _page_of(self, run: Path | None) -> Page:
        if run not in self._pages:
            self._pages = {
                key: task for key, task in self._pages.items() if key == self.trainer.run
            }
            self._pages[run] = asyncio.create_task(asyncio.to_thread(_build_page, run))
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
