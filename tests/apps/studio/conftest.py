import json
import secrets
from urllib.parse import urlsplit

import numpy as np
import pytest

from har_dl.apps.studio import server
from har_dl.apps.studio.folder import TakeFolder
from tests.apps.live.phones import request
from tests.support.servers import Servers
from tests.support.synthetic import motion


class Studio:
    """A studio on loopback. Started again, it has the same port, as the command would."""

    def __init__(self, root):
        self.root, self.address, self._servers = root, "http://127.0.0.1:0", Servers()
        self.stop = self._servers.stop

    def start(self, token=None):
        port = urlsplit(self.address).port
        addresses = self._servers.serve(lambda: server.Studio(TakeFolder(self.root)), port, token)
        self.address = f"http://127.0.0.1:{addresses.port}"
        return self

    def post(self, path, **body):
        return request(f"{self.address}/{path}", body)

    def state(self):
        return json.loads(request(f"{self.address}/state")[1])

    def files(self):
        """The takes' folders, one entry for each take."""
        found = (path.relative_to(self.root) for path in self.root.rglob("*.csv"))
        return sorted(path.parent.as_posix() for path in found if path.parts[0] != "runs")

    @staticmethod
    def take(person="ann", activity="walk", seconds=8, gait="walk", seed=0):
        """The body of an upload."""
        time_s = np.arange(round(seconds * 60)) / 60
        moved = motion(gait, time_s, seed)
        rows = np.c_[time_s, moved["accel"], moved["gyro"]].round(5).tolist()
        return {"id": secrets.token_hex(8), "person": person, "activity": activity, "rows": rows}


@pytest.fixture
def studio(tmp_path):
    studio = Studio(tmp_path / "Aufnahmen (März, 1)")
    yield studio.start()
    studio.stop()
