"""Mock phones that speak Sensor Logger's HTTP Push, and a viewer of the page's events."""

import json
import urllib.error
import urllib.request

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Recording, Series
from tests.support.synthetic import motion

EPOCH_NS = 1_700_000_000_000_000_000
SENSORS = {
    "android": ("accelerometer", "gravity", "totalacceleration", "gyroscope"),
    "ios": ("accelerometer", "gravity", "gyroscope"),
}
# Loopback is never reached through a proxy.
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Phone:
    """Moves as `label` for `seconds`, on an uneven clock. `recording` is the truth."""

    def __init__(self, platform, label, seconds=12.0, *, sensors=None, rate_hz=100, **ids):
        self.platform, self.sensors = platform, sensors or SENSORS[platform]
        self.ids = {"sessionId": "first", "deviceId": platform} | ids
        intervals = np.random.default_rng(0).uniform(0.9, 1.1, round(seconds * rate_hz)) / rate_hz
        self.time_s = (np.cumsum(intervals) - intervals[0]).round(6)
        truth = motion(label, self.time_s, seed=99)
        series = {name: Series(self.time_s, values.astype("f4")) for name, values in truth.items()}
        self.recording = Recording("phone", series)
        gravity = np.tile([0, 0, GRAVITY_MS2], (len(self.time_s), 1))
        sign, raw_unit = (1, 1) if platform == "android" else (-1, GRAVITY_MS2)
        self._readings = {
            "accelerometer": sign * (truth["accel"] - gravity),
            "gravity": sign * gravity,
            "totalacceleration": truth["accel"],
            "accelerometeruncalibrated": sign * truth["accel"] / raw_unit,
            "gyroscope": truth["gyro"],
            "barometer": truth["pressure"],
        }

    def _entries(self, row):
        time_ns = EPOCH_NS + round(self.time_s[row] * 1e9)
        for name in self.sensors:
            fields = ["pressure"] if name == "barometer" else "xyz"
            values = dict(zip(fields, self._readings[name][row].tolist(), strict=True))
            if name != "barometer" or row % 100 == 0:
                yield {"name": name, "time": time_ns, "values": values}

    def messages(self, batch_s=1.0):
        batches = (self.time_s // batch_s).astype(int)
        for number in range(batches[-1] + 1):
            payload = [e for row in np.flatnonzero(batches == number) for e in self._entries(row)]
            yield {"messageId": number, **self.ids, "payload": payload}


def request(url, body=None, headers=None):
    """The status and text of the answer. With a body, it is a POST."""
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    asked = urllib.request.Request(
        url, data, {"Content-Type": "application/json", **(headers or {})}
    )
    try:
        with _OPENER.open(asked, timeout=30) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def states(page):
    """What the page at this URL is sent."""
    address, _, query = page.partition("?")
    state = {"version": ""}
    while True:
        url = f"{address.rstrip('/')}/state?{query}&seen={state['version']}"
        state = json.loads(request(url)[1])
        yield state
