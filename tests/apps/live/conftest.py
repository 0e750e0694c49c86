from dataclasses import replace

import onnx
import pytest

from har_dl import load
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.receiver import Receiver
from har_dl.apps.live.replay import Replay
from har_dl.apps.live.server import Live
from har_dl.model_file.reading import open_model, pack_model
from tests.support.servers import Servers
from tests.support.synthetic import gait_windows
from tests.support.tiny_models import write_tiny_model


@pytest.fixture(scope="session")
def live_model(tmp_path_factory):
    """Reads acceleration and rotation. Its features hold the means, so the sign matters."""
    path = tmp_path_factory.mktemp("live") / "model.onnx"
    write_tiny_model(path, gait_windows(["accel", "gyro"]), "stats13")
    calibrated = replace(open_model(path).card, temperature=1.0)
    path.write_bytes(pack_model(onnx.load(path), calibrated))
    return path


@pytest.fixture
def serve(live_model):
    """Starts a server on loopback, in a thread, and returns its address. `serve.stop()` ends it."""
    servers = Servers()

    def start(model=live_model, token=None, port=0, https=None, replayed=None, sign=None):
        def make_app():
            monitor = Monitor(load(model))
            source = Replay(monitor, replayed, speed=8) if replayed else Receiver(monitor, sign)
            return Live(monitor, source)

        addresses = servers.serve(make_app, port, token, https)
        if https:
            return f"https://127.0.0.1:{addresses.https_port}"
        return f"http://127.0.0.1:{addresses.port}"

    start.stop = servers.stop
    yield start
    servers.stop()
