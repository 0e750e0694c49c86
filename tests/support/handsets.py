"""Chromium as an Android phone or an iPhone, whose sensors give the samples that a test feeds."""

from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect

from tests.support.synthetic import motion

expect.set_options(timeout=40_000)
RATE_HZ = 60
USER_AGENTS = {
    "android": "Mozilla/5.0 (Linux; Android 10; K) Chrome/140.0.0.0 Mobile Safari/537.36",
    "ios": "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Version/18.0 Safari/604.1",
}
# The events carry the recording's own times, so that a minute is fed in a moment.
_DISPATCH = """(rows) => {
    const from = Math.max(window.fedUntil ?? 0, performance.now());
    for (const [time, x, y, z, alpha, beta, gamma] of rows) {
        const event = new DeviceMotionEvent("devicemotion", {
            accelerationIncludingGravity: {x, y, z}, rotationRate: {alpha, beta, gamma}});
        window.fedUntil = from + 1000 * time;
        window.dispatchEvent(Object.defineProperty(event, "timeStamp", {value: window.fedUntil}));
    }
}"""
_SET_HIDDEN = """(value) => {
    Object.defineProperty(document, "hidden", {value, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def as_delivered(recording, start_s, end_s):
    """A stretch of a real recording as (times, accel, gyro), on a browser's uneven timer."""
    time_s = np.arange(start_s, end_s, 1 / RATE_HZ)
    time_s += np.random.default_rng(0).uniform(0, 0.004, len(time_s))
    sensors = (recording.series[name] for name in ("accel", "gyro"))
    return time_s, *(
        np.column_stack([np.interp(time_s, each.time_s, axis) for axis in each.values.T])
        for each in sensors
    )


class Handset:
    """`errors` are the page's uncaught errors and its breaches of its own policy."""

    def __init__(self, page, platform):
        self.page, self.platform, self.errors = page, platform, []
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("console", lambda said: "Policy" in said.text and self.errors.append(said.text))

    def feed(self, time_s, accel, gyro=None):
        """Samples in our units and sign, as this platform's browser would deliver them."""
        degrees = np.zeros_like(accel) if gyro is None else np.degrees(gyro)
        values = (
            np.c_[-accel, degrees] if self.platform == "ios" else np.c_[accel, degrees].round(1)
        )
        rows = np.c_[time_s - time_s[0] + np.diff(time_s[:2]), values].tolist()
        self.page.evaluate(_DISPATCH, rows if gyro is not None else [row[:4] for row in rows])

    def move(self, label, seconds, seed=0, rate_hz=RATE_HZ):
        """Feed a generated gait, and return its acceleration."""
        waits = np.random.default_rng(seed).uniform(0.9, 1.1, round(seconds * rate_hz)) / rate_hz
        moved = motion(label, np.cumsum(waits), seed)
        self.feed(np.cumsum(waits), moved["accel"], moved["gyro"])
        return moved["accel"]

    def lock_screen(self, locked=True):
        self.page.evaluate(_SET_HIDDEN, locked)

    def slide(self, share=1.0):
        """Drag the shield's knob along its track."""
        track, mouse = self.page.locator("#slide").bounding_box(), self.page.mouse
        mouse.move(track["x"] + 30, track["y"] + 30)
        mouse.down()
        mouse.move(track["x"] + share * track["width"], track["y"] + 30, steps=3)
        mouse.up()


@contextmanager
def handset(browser, platform="android", permissions=None, **options):
    """Its real sensors are silent. It takes a self-signed certificate, as its user would."""
    usual = ["accelerometer", "gyroscope", "screen-wake-lock"]
    with browser.new_context(
        viewport={"width": 390, "height": 664},
        is_mobile=True,
        has_touch=True,
        user_agent=USER_AGENTS[platform],
        permissions=usual if permissions is None else permissions,
        ignore_https_errors=True,
        **options,
    ) as context:
        phone = Handset(context.new_page(), platform)
        yield phone
        assert not phone.errors, phone.errors
