"""Chromium as an Android phone or an iPhone, whose sensors give the samples that a test feeds."""

import json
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
    for (const [time, x, y, z, alpha, beta, gamma] of JSON.parse(rows)) {
        const event = new DeviceMotionEvent("devicemotion", {
            accelerationIncludingGravity: {x, y, z}, rotationRate: {alpha, beta, gamma}});
        window.fedUntil = from + 1000 * time;
        window.dispatchEvent(Object.defineProperty(event, "timeStamp", {value: window.fedUntil}));
    }
}"""
# A page gives up on sensors that are silent for seconds, and a busy machine feeds that late.
_PATIENT_TIMERS = """{
    const setTimer = setTimeout;
    window.setTimeout = (then, ms) => setTimer(then, ms >= 3000 ? 20 * ms : ms);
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
        self.page.evaluate(_DISPATCH, json.dumps([row[: 4 if gyro is None else 7] for row in rows]))

    def feed_evenly(self, accel):
        self.feed(np.arange(len(accel)) / RATE_HZ, accel)

    def move(self, label, seconds, seed=0, rate_hz=RATE_HZ):
        """Feed a generated gait, and return its acceleration."""
        waits = np.random.default_rng(seed).uniform(0.9, 1.1, round(seconds * rate_hz)) / rate_hz
        moved = motion(label, np.cumsum(waits), seed)
        self.feed(np.cumsum(waits), moved["accel"], moved["gyro"])
        return moved["accel"]

    def new_tab(self):
        tab = Handset(self.page.context.new_page(), self.platform)
        tab.errors = self.errors
        return tab

    def lock_screen(self, locked=True):
        self.page.evaluate(_SET_HIDDEN, locked)

    def slide(self, share=1.0):
        """Flick the shield's knob along its track, with a finger."""
        track = self.page.locator("#slide").bounding_box()
        devtools = self.page.context.new_cdp_session(self.page)
        for step, x in enumerate(np.linspace(30, share * track["width"], 4)):
            finger = {"x": track["x"] + x, "y": track["y"] + 30}
            kind = "touchMove" if step else "touchStart"
            devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
        devtools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@contextmanager
def handset(browser, platform="android", patient=True, **options):
    """Its real sensors are silent. It takes a self-signed certificate, as its user would."""
    with browser.new_context(
        viewport={"width": 390, "height": 664},
        is_mobile=True,
        has_touch=True,
        user_agent=USER_AGENTS[platform],
        permissions=["accelerometer", "gyroscope", "screen-wake-lock"],
        ignore_https_errors=True,
        **options,
    ) as context:
        if patient:
            context.add_init_script(_PATIENT_TIMERS)
        phone = Handset(context.new_page(), platform)
        yield phone
        assert not phone.errors, phone.errors
