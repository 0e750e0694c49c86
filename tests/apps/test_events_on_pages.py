"""The exported page and the live page with a model that segments and counts."""

import numpy as np
import pytest
from playwright.sync_api import expect

import har_dl
from har_dl import export
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.receiver import Receiver
from har_dl.apps.live.server import Live
from har_dl.core.files import read_csv
from har_dl.core.recording import Series
from tests.apps.studio.pages import listen_to_tones
from tests.codegen.frame_models import Pooling, write_frame_model
from tests.support.handsets import RATE_HZ, handset
from tests.support.servers import Servers
from tests.support.synthetic import GAITS, gait_windows, motion


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "model.onnx"
    train = gait_windows(["accel"], people=2)
    write_frame_model(path, train, lambda classes: Pooling(3, len(classes) + 1))
    return path


@pytest.fixture(params=["exported", "live"])
def address(request, model, tmp_path):
    servers = Servers()
    if request.param == "exported":
        assert export.main([str(model), "--format", "web", "--out", str(tmp_path)]) == 0
        yield (tmp_path / "index.html").as_uri()
    else:
        monitor = Monitor(har_dl.load(model))
        yield f"http://127.0.0.1:{servers.serve(lambda: Live(monitor, Receiver(monitor))).port}"
    servers.stop()


def test_events_and_repetitions_are_shown_and_saved_as_python_finds_them(address, model, browser):
    time_s = np.arange(36 * RATE_HZ) / RATE_HZ
    parts = zip([*GAITS, *GAITS], np.array_split(time_s, 2 * len(GAITS)), strict=True)
    accel = np.concatenate([motion(gait, part)["accel"] for gait, part in parts])
    stream = har_dl.load(model).stream()
    expected = stream.push({"accel": Series(time_s, accel.astype("f4"))}) + stream.finish()
    assert len(expected) > 1
    with handset(browser, "ios") as phone:
        page = phone.page
        page.goto(address)
        listen_to_tones(page)
        page.click("#start")
        phone.feed_evenly(accel[: 2 * RATE_HZ])
        expect(page.locator("body.running")).to_be_visible()
        phone.feed_evenly(accel[2 * RATE_HZ :])
        expect(page.locator("#flash")).not_to_be_empty()
        assert page.evaluate("tones")
        page.click("#stop")
        expect(page.locator("#status")).to_contain_text("Stopped")
        label = expected[-1].label
        own = [event for event in expected if event.label == label]
        repetitions = sum(event.count for event in own)
        expect(page.locator("#tally li", has_text=label)).to_contain_text(
            f"{len(own)}{label}{repetitions} repetition"
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        with page.expect_download() as download:
            page.click("#save")
        saved = read_csv(download.value.path(), ["start_s", "end_s", "confidence", "count"])
    assert list(zip(saved.label, saved["count"], strict=True)) == [
        (event.label, event.count) for event in expected
    ]
    np.testing.assert_allclose(saved.end_s, [event.end_s for event in expected], atol=0.15)
