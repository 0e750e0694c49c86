import io
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from playwright.sync_api import expect

import har_dl
from har_dl.codegen import wasm
from har_dl.core.files import read_csv
from har_dl.core.recording import Recording, Series
from har_dl.datasets.hapt import Hapt
from har_dl.export import main
from tests.support.handsets import RATE_HZ, as_delivered, handset
from tests.support.synthetic import HOSTILE_LABEL, gait_windows, motion
from tests.support.tiny_models import write_tiny_model


def export(model, folder, *options):
    return main([str(model), "--format", "web", "--out", str(folder), *options])


@pytest.fixture(scope="module")
def signed_model(tmp_path_factory):
    """Its features hold the means, so the sign of acceleration matters."""
    path = tmp_path_factory.mktemp("signed") / "model.onnx"
    write_tiny_model(path, gait_windows(["accel", "gyro"]), "stats13")
    return path


@pytest.fixture(scope="module")
def page_url(signed_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    assert export(signed_model, folder) == 0
    assert [path.name for path in folder.iterdir()] == ["index.html"]
    return (folder / "index.html").as_uri()


@contextmanager
def static_host(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def saved_timeline(page):
    page.click("#stop")
    with page.expect_download() as download:
        page.click("#save")
    text = io.StringIO(download.value.path().read_text("utf-8"))
    return read_csv(text, numeric=["start_s", "end_s", "confidence", "steps"])


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_the_page_labels_as_python_does_and_asks_for_nothing(
    platform, browser, page_url, signed_model
):
    time_s = np.arange(45 * RATE_HZ) / RATE_HZ
    labels = ["walk", "still", HOSTILE_LABEL]
    parts = [motion(label, part) for label, part in zip(labels, np.split(time_s, 3), strict=True)]
    moved = {name: np.concatenate([part[name] for part in parts]) for name in ("accel", "gyro")}
    recording = Recording("fed", {k: Series(time_s, v.astype("f4")) for k, v in moved.items()})
    expected, asked = har_dl.load(signed_model).predict(recording, smooth="causal"), []
    with handset(browser, platform) as phone:
        page = phone.page
        page.on("request", lambda request: asked.append(request.url))
        page.goto(page_url)
        page.click("#start")
        phone.feed(time_s, **moved)
        expect(page.locator("#label")).to_have_text(HOSTILE_LABEL)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        timeline = saved_timeline(page)
        expect(page.locator("#label")).to_have_css("opacity", "1")
        assert int(page.inner_text("#steps")) == pytest.approx(expected.steps, abs=1)
    assert list(timeline.label) == [segment.label for segment in expected.segments]
    assert list(timeline.label[timeline.end_s - timeline.start_s > 10]) == labels
    assert timeline.steps.sum() == pytest.approx(expected.steps, abs=1)
    assert asked == [page_url]


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_everyday_on_a_real_recording(platform, browser, real_data, tmp_path):
    recording = next(Hapt(real_data / "hapt.zip").entries()).recording
    time_s, accel, gyro = as_delivered(recording, 100, 330)
    fed = Recording("fed", {"accel": Series(time_s - time_s[0], accel.astype("f4"))})
    expected = har_dl.load("everyday").predict(fed, smooth="causal")
    assert export("everyday", tmp_path) == 0
    assert (tmp_path / "index.html").stat().st_size < 1e6
    with handset(browser, platform) as phone:
        phone.page.goto((tmp_path / "index.html").as_uri())
        phone.page.click("#start")
        phone.feed(time_s, accel, gyro)
        expect(phone.page.locator("#credits")).to_contain_text("CC BY")
        timeline = saved_timeline(phone.page)
    seconds = (timeline.end_s - timeline.start_s).groupby(timeline.label).sum()
    assert {"still", "walking", "stairs"} <= set(seconds.index)
    for label, wanted_s in expected.seconds_by_label.items():
        assert seconds.get(label, 0) == pytest.approx(wanted_s, abs=6)
    assert timeline.steps.sum() == pytest.approx(expected.steps, rel=0.03)


def test_a_locked_screen_leaves_a_gap_and_the_cores_clock_may_wrap(browser, page_url):
    with handset(browser) as phone:
        phone.page.goto(page_url)
        phone.page.click("#start")
        expect(phone.page.locator("#status")).to_have_text("Listening")
        phone.move("walk", 10)
        phone.lock_screen()
        phone.page.evaluate("window.fedUntil += 4280e3")
        phone.lock_screen(False)
        phone.move("walk", 10)
        expect(phone.page.locator("#label")).to_have_text("walk")
        timeline = saved_timeline(phone.page)
    np.testing.assert_allclose(timeline[["start_s", "end_s"]], [[0, 9], [4290, 4299]], atol=1.1)


def test_the_timeline_outlasts_a_reload_and_goes_on(browser, page_url):
    with handset(browser) as phone:
        page = phone.page
        for gait in ("walk", "still"):
            page.goto(page_url)
            page.click("#start")
            phone.move(gait, 10)
            expect(page.locator("#label")).to_have_text(gait)
        expect(page.locator("#confidence")).to_have_text("the likeliest class")
        timeline = saved_timeline(page)
        expect(page.locator("#confidence")).to_have_text("the last label, which is out of date")
        page.on("dialog", lambda question: question.accept())
        page.click("#clear")
        page.reload()
        expect(page.locator("#status")).to_have_text("Tap Start")
    assert list(timeline.label) == ["walk", "still"]
    assert timeline.start_s[1] >= timeline.end_s[0]
    assert timeline.steps[0] > 10
    assert timeline.confidence.isna().all()  # The model is not calibrated.


_SLOW_IPHONE = """{
    window.calls = [];
    navigator.wakeLock.request = async () => {
        if (calls.push("lock") < 3) throw new Error("Not allowed");
        return {released: false, release() {}};
    };
    DeviceMotionEvent.requestPermission = async () => calls.push("permission");
    new MutationObserver((changes) => {
        window.closedFrame ||= changes.some((each) => each.removedNodes[0]?.tagName === "IFRAME");
    }).observe(document, {childList: true, subtree: true});
}"""


def test_an_iphone_is_asked_for_the_wake_lock_first_and_on_later_taps(browser, page_url):
    with handset(browser, "ios") as phone:
        page = phone.page
        page.add_init_script(_SLOW_IPHONE)
        page.goto(page_url)
        page.click("#start")
        expect(page.locator("#notes")).to_contain_text("did not keep the screen awake")
        page.tap("#label")
        expect(page.locator("#notes")).to_be_empty()
        assert page.evaluate("[calls, closedFrame]") == [["lock", "permission", "lock"], True]
        page.add_init_script("navigator.standalone = true")
        page.reload()
        page.click("#start")
        expect(page.locator("#notes")).to_contain_text("Before iOS 18.4")


def test_each_obstacle_gets_a_sentence(browser, page_url):
    with handset(browser, patient=False) as phone:
        page, problem = phone.page, phone.page.locator("#problem")
        html = page.goto(page_url).text()
        page.click("#start")
        expect(problem).to_contain_text("Open this page on a phone")
        phone.move("walk", 8, rate_hz=10)
        expect(page.locator("#doubt")).to_contain_text("only 10 samples a second")
        time_s = np.arange(200) / RATE_HZ
        phone.feed(time_s, motion("walk", time_s)["accel"])
        expect(problem).to_contain_text("needs a gyroscope")
        page.reload()
        page.evaluate("DeviceMotionEvent.requestPermission = async () => 'denied'; 0")
        page.click("#start")
        expect(problem).to_contain_text("Allow Motion sensors")
        # The browser answers this itself, so nothing is looked up or sent.
        page.route("**/*", lambda route: route.fulfill(body=html, content_type="text/html"))
        page.goto("http://plain.invalid/")
        page.click("#start")
        expect(problem).to_contain_text("https://")


def test_an_installable_page_opens_without_its_host(browser, tiny_run, tmp_path):
    assert export(tiny_run, tmp_path, "--installable") == 0
    with handset(browser) as phone:
        with static_host(tmp_path) as address:
            phone.page.goto(address)
            phone.page.evaluate("navigator.serviceWorker.ready")
            devtools = phone.page.context.new_cdp_session(phone.page)
            assert not devtools.send("Page.getAppManifest")["errors"]
        phone.page.goto(f"{address}?not-in-the-http-cache")
        phone.page.click("#start")
        phone.move("walk", 10)
        expect(phone.page.locator("#label")).to_have_text("walk")
    assert export(tiny_run, tmp_path, "--installable") == 0


def test_refusals_name_the_way_out(tiny_run, tmp_path, monkeypatch, capsys):
    write_tiny_model(tmp_path / "model.onnx", gait_windows(["accel", "pressure"], seconds=8))
    assert export(tmp_path, tmp_path / "page") == 1
    assert "reads pressure, but a browser" in capsys.readouterr().err
    (tmp_path / "index.html").write_text("mine")
    assert export(tiny_run, tmp_path) == 1
    assert (tmp_path / "index.html").read_text() == "mine"
    monkeypatch.setattr(wasm, "find_spec", lambda name: None)
    assert export(tiny_run, tmp_path / "page") == 1
    assert "pip install ziglang" in capsys.readouterr().err
