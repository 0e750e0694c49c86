"""The live view's routes: the phone's messages in, and the monitor's state out."""

from __future__ import annotations

import time
from typing import Any

from aiohttp import web

from har_dl.apps.base.server import MAX_BODY_MB, PRIVATE, App
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.phone import switches_for
from har_dl.apps.live.push import parse_message
from har_dl.apps.live.receiver import Receiver
from har_dl.apps.live.replay import Replay
from har_dl.core.errors import HarError
from har_dl.core.files import csv_text

PUSH_PATH = "/data"
# Sensor Logger shows the text of an answer with this status to its user.
TELL_THE_USER = 499


class Live(App):
    name = "live"

    def __init__(self, monitor: Monitor, source: Receiver | Replay) -> None:
        super().__init__()
        self._monitor, self._source = monitor, source
        self._was_viewed = False
        monitor.on_change = self.changed

    def routes(self) -> list[web.RouteDef]:
        # The page's own URL takes messages too, in case that is the one pasted into the app.
        pushes = [web.post(path, self._push) for path in (PUSH_PATH, "/")]
        return [*pushes, web.post("/replay", self._replay), web.get("/timeline.csv", self._table)]

    async def state(self) -> dict[str, Any]:
        if isinstance(self._source, Replay) and not self._was_viewed:
            self._source.ask()
        self._was_viewed = True
        return self._monitor.snapshot() | {
            "follows_phone": isinstance(self._source, Receiver),
            "session": self._source.session if isinstance(self._source, Receiver) else None,
            "switches": switches_for(self._monitor.card),
            "push_url": self.addresses.for_app(PUSH_PATH),
        }

    async def work(self) -> None:
        await self._source.watch()

    def refusal_status(self, request: web.Request) -> int:
        """Sensor Logger keeps an outdated URL, and shows its user no other refusal."""
        from_app = self.addresses.token and request.query.get("token") and request.method == "POST"
        return TELL_THE_USER if from_app else 403

    async def _table(self, request: web.Request) -> web.Response:
        text = csv_text(self._monitor.timeline.table(), "%.3f")
        return web.Response(text=text, content_type="text/csv", headers=PRIVATE)

    async def _replay(self, request: web.Request) -> web.Response:
        if not isinstance(self._source, Replay):
            raise HarError("har-dl live was started without --replay.")
        self._source.ask()
        return web.json_response({})

    async def _push(self, request: web.Request) -> web.Response:
        if not isinstance(self._source, Receiver):
            text = "har-dl live is replaying a file. Start it without --replay to follow a phone."
            return web.Response(status=TELL_THE_USER, text=text)
        try:
            message = parse_message(await self.read_body(request))
        except web.HTTPRequestEntityTooLarge:
            self._monitor.note(f"A message was over {MAX_BODY_MB} MB. Shorten the batch period.")
            raise
        if problem := self._source.take(message, time.monotonic()):
            return web.Response(status=TELL_THE_USER, text=problem)
        return web.json_response({})
