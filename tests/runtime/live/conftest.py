import asyncio
import threading
from concurrent.futures import Future
from contextlib import suppress

import pytest

from har_dl import load
from har_dl.runtime.live.monitor import Monitor
from har_dl.runtime.live.receiver import Receiver
from har_dl.runtime.live.server import serving
from tests.runtime.tiny_models import write_tiny_model
from tests.support.synthetic import gait_windows


@pytest.fixture(scope="session")
def live_model(tmp_path_factory):
    """Reads acceleration and rotation. Its features hold the means, so the sign matters."""
    path = tmp_path_factory.mktemp("live") / "model.onnx"
    write_tiny_model(path, gait_windows(["accel", "gyro"]), "stats13")
    return path


@pytest.fixture
def serve(live_model):
    """Starts a server on loopback, in a thread, and returns its address. `serve.stop()` ends it."""
    running = []

    async def run(started, model, token, port):
        monitor = Monitor(load(model))
        receiver = Receiver(monitor)
        async with serving(monitor, receiver, "127.0.0.1", port, token) as port:
            watching = asyncio.create_task(receiver.watch())
            started.set_result((port, watching))
            with suppress(asyncio.CancelledError):
                await watching

    def start(model=live_model, token=None, port=0):
        started = Future()
        thread = threading.Thread(target=asyncio.run, args=(run(started, model, token, port),))
        thread.start()
        port, watching = started.result(timeout=60)
        running.append((thread, watching))
        return f"http://127.0.0.1:{port}"

    def stop():
        while running:
            thread, watching = running.pop()
            watching.get_loop().call_soon_threadsafe(watching.cancel)
            thread.join()

    start.stop = stop
    yield start
    stop()
