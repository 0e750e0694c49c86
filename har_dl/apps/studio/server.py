"""The studio's routes: takes in, trainings started, and a model's page out."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from har_dl.apps.base.server import PRIVATE, App, page_response
from har_dl.apps.recogniser import describe_model, recogniser_page
from har_dl.apps.studio.advice import next_steps
from har_dl.apps.studio.folder import Take, TakeFolder
from har_dl.apps.studio.layout import Kind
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


def _describe(run: Path | None) -> dict[str, Any]:
    model = open_model(run or READY_MADE)
    return describe_model(model.card, c_source(model))


def _of_kind(takes: list[Take], kind: Kind) -> list[Take]:
    return [take for take in takes if take.kind is kind]


def _kind_named(name: object) -> Kind:
    return Kind.TRIGGERS if name == Kind.TRIGGERS else Kind.ACTIVITIES


class Studio(App):
    name = "studio"

    def __init__(self, folder: TakeFolder) -> None:
        super().__init__()
        self._folder = folder
        self._trainers = {kind: Trainer(folder, kind, self.prepare) for kind in Kind}
        self._takes: asyncio.Task[list[Take]] | None = None
        self._searched_s = 0.0
        self._models: dict[Path | None, asyncio.Task[dict[str, Any]]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/check", self.check),
            web.post("/takes", self.keep),
            web.post("/{action:relabel|remove|restore}", self.change),
            web.post("/train", self.train),
            web.post("/cancel", self.cancel),
            web.get("/model", self.model),
            web.get("/try", self.exported_page),
            *(web.get(f"/{name}", self.run_file) for name in (REPORT_FILE, MODEL_FILE)),
        ]

    async def state(self) -> dict[str, Any]:
        takes = await self._current_takes()
        return {
            "folder": {"id": self._folder.id, "name": self._folder.name},
            "columns": COLUMNS,
            "takes": [vars(take) for take in takes],
            "next": {kind: next_steps(_of_kind(takes, kind), kind) for kind in Kind},
            "training": {
                kind: trainer.state(_of_kind(takes, kind))
                for kind, trainer in self._trainers.items()
            },
            "is_training": self._is_training,
            "cannot_try": missing_compiler(),
        }

    async def work(self) -> None:
        """A training that is under way ends with the server."""
        try:
            await self.prepare(self._trainers[Kind.ACTIVITIES].run)
            await super().work()
        finally:
            await self._cancel_training()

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
            raise web.HTTPConflict(text="This take was recorded for another folder.")
        upload = await asyncio.to_thread(parse_upload, body)
        await asyncio.to_thread(self._folder.add, upload, body.get("person"), body.get("activity"))
        return web.json_response({"stored": upload.id})

    async def change(self, request: web.Request) -> web.Response:
        body, folder = await self.read_json(request), self._folder
        if self._is_training:
            raise HarError("Takes cannot be moved while a training reads them. Wait, or cancel it.")
        if (action := request.match_info["action"]) == "relabel":
            names = body.get("person"), body.get("activity")
            await asyncio.to_thread(folder.relabel, body.get("key"), *names)
        else:
            move = folder.remove if action == "remove" else folder.restore
            await asyncio.to_thread(move, body.get("key"))
        return web.json_response({})

    async def train(self, request: web.Request) -> web.Response:
        """Begin, unless someone else just has."""
        kind = _kind_named((await self.read_json(request)).get("kind"))
        if not self._is_training:
            takes = _of_kind(await asyncio.to_thread(self._folder.tidied), kind)
            if not self._is_training:
                self._trainers[kind].start(takes)
        return web.json_response({})

    async def cancel(self, request: web.Request) -> web.Response:
        await self._cancel_training()
        return web.json_response({})

    async def model(self, request: web.Request) -> web.Response:
        """What Try it runs: the latest run's model, or else the ready-made one."""
        return web.json_response(await self._model_of(self._run_of(request)), headers=PRIVATE)

    async def exported_page(self, request: web.Request) -> web.Response:
        """The page that `export --format web` writes. It never calls the server again."""
        return page_response(recogniser_page(await self._model_of(self._run_of(request))))

    async def run_file(self, request: web.Request) -> web.FileResponse:
        if (run := self._run_of(request)) is None:
            raise web.HTTPNotFound(text="Nothing has been trained yet.")
        return web.FileResponse(run / request.path.lstrip("/"), headers=PRIVATE)

    async def prepare(self, run: Path | None) -> None:
        """Compile a model before it is asked for. If that fails, asking for it tells why."""
        with suppress(HarError):
            await self._model_of(run)

    @property
    def _is_training(self) -> bool:
        return any(trainer.is_busy for trainer in self._trainers.values())

    async def _cancel_training(self) -> None:
        for trainer in self._trainers.values():
            await trainer.cancel()

    def _run_of(self, request: web.Request) -> Path | None:
        return self._trainers[_kind_named(request.query.get("kind"))].run

    async def _model_of(self, run: Path | None) -> dict[str, Any]:
        if run not in self._models:
            current = {trainer.run for trainer in self._trainers.values()}
            self._models = {key: task for key, task in self._models.items() if key in current}
            self._models[run] = asyncio.create_task(asyncio.to_thread(_describe, run))
        try:
            return await asyncio.shield(self._models[run])
        except HarError:
            self._models.pop(run, None)
            raise

    async def _current_takes(self) -> list[Take]:
        takes = self._takes
        if takes is None or (takes.done() and time.monotonic() > self._searched_s + _SEARCH_S):
            takes = self._takes = asyncio.create_task(asyncio.to_thread(self._folder.takes))
            self._searched_s = time.monotonic()
        return await asyncio.shield(takes)
