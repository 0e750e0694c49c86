"""Servers on loopback, each in a thread of its own."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import suppress

from har_dl.apps.base import access
from har_dl.apps.base.server import serving

LAN_HOST = "192.0.2.7"
"""Reserved for documentation. It is only ever shown, never listened on or connected to."""


def show_as_on_a_network(monkeypatch):
    monkeypatch.setattr(access, "reachable_hosts", lambda host: [LAN_HOST])


class Servers:
    def __init__(self):
        self._running = []

    def start(self, run):
        """Run the coroutine `run(ready)` until `stop`. Returns what it gives to `ready`."""
        started = Future()

        async def main():
            try:
                task = asyncio.current_task()
                with suppress(asyncio.CancelledError):
                    await run(lambda value: started.set_result((value, task)))
            except Exception as error:
                started.set_exception(error)

        thread = threading.Thread(target=asyncio.run, args=(main(),))
        thread.start()
        value, task = started.result(timeout=60)
        self._running.append((thread, task))
        return value

    def serve(self, make_app, port=0, token=None, https=None):
        """Serve the app that `make_app()` gives. Returns its addresses."""

        async def run(ready):
            app = make_app()
            async with serving(app, "127.0.0.1", port, token, https) as addresses:
                ready(addresses)
                await app.work()

        return self.start(run)

    def stop(self):
        while self._running:
            thread, task = self._running.pop()
            task.get_loop().call_soon_threadsafe(task.cancel)
            thread.join()
