from dataclasses import replace
from urllib.parse import urlsplit

import onnx
import pytest
from playwright.sync_api import expect

from har_dl.apps.base.certificate import local_certificate, tls_context
from har_dl.apps.base.hosting import Https
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.replay import Replay
from har_dl.core.files import read_csv
from har_dl.model_file.reading import open_model, pack_model
from tests.apps.live.phones import Phone, request
from tests.support.handsets import handset
from tests.support.servers import LAN_HOST, show_as_on_a_network
from tests.support.synthetic import HOSTILE_LABEL, recording

_COLOURED_PIXELS = """() => {
    const canvas = document.getElementById("signal");
    const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    return data.filter((alpha, n) => n % 4 == 3 && alpha && data[n - 1] > data[n - 3] + 90).length;
}"""
_OVERFLOW = "() => ['Width', 'Height'].map(s => document.documentElement['scroll' + s])"


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 360, "height": 640}, is_mobile=True) as context:
        yield context.new_page()


def send(url, phone):
    return [request(url, message) for message in phone.messages()][-1]


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_the_page_follows_a_phone_and_loads_nothing_else(platform, page, serve, monkeypatch):
    show_as_on_a_network(monkeypatch)
    address, asked, errors = serve(token="secret"), [], []
    page.on("request", lambda sent: asked.append(sent.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(f"{address}/?token=secret")
    expect(page.locator("#help")).to_contain_text("Accelerometer, Gravity and Gyroscope")
    push_url = f"{address}/data?token=secret"
    expect(page.locator("#push-url")).to_have_text(push_url.replace("127.0.0.1", LAN_HOST))
    send(push_url, Phone(platform, HOSTILE_LABEL, 12))
    expect(page.locator("#activity")).to_have_text(HOSTILE_LABEL)
    expect(page.locator("#notes")).to_contain_text(platform, ignore_case=True)
    expect(page.locator("#timeline div")).to_have_attribute("title", HOSTILE_LABEL)
    expect(page.locator("#probabilities li", has_text=HOSTILE_LABEL)).to_contain_text("100%")
    page.wait_for_function("() => document.getElementById('steps').textContent > 28")
    assert page.evaluate(_COLOURED_PIXELS) > 500
    assert page.evaluate(_OVERFLOW) == [360, 640]
    assert all(url.startswith(address) for url in asked)
    assert not errors


def test_markup_and_long_words_in_labels_stay_text(page, serve, live_model, tmp_path):
    card, attack = open_model(live_model).card, "</script><img src=x onerror=alert(1)>" + "W" * 60
    card = replace(card, name="<img src=x>", classes=tuple(attack + c for c in card.classes))
    (tmp_path / "model.onnx").write_bytes(pack_model(onnx.load(live_model), card))
    address = serve(tmp_path)
    send(f"{address}/data", Phone("ios", "walk", 5))
    page.goto(address)
    expect(page.locator("#activity")).to_have_text(attack + "walk")
    assert page.locator("img").count() == 0
    assert page.evaluate(_OVERFLOW)[0] == 360


def test_the_page_shows_a_problem_and_outlives_the_server(page, serve):
    address = serve()
    page.goto(address)
    send(f"{address}/data", Phone("ios", "walk", 4, sensors=["accelerometer", "gravity"]))
    expect(page.locator("#problem")).to_contain_text("Switch on Gyroscope")
    serve.stop()
    expect(page.locator("#connection")).to_contain_text("No connection")
    serve(port=urlsplit(address).port)
    expect(page.locator("#status")).to_contain_text("Waiting for a phone")
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("#push-url")).to_contain_text("shown once a phone can reach")


def test_a_stale_token_is_named_on_an_open_page(page, serve):
    address = serve(token="old")
    page.goto(f"{address}/?token=old")
    expect(page.locator("#status")).to_contain_text("Waiting for a phone")
    serve.stop()
    serve(token="new", port=urlsplit(address).port)
    expect(page.get_by_role("alert")).to_contain_text("token in this URL is out of date")


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_the_phones_own_sensors_over_https(platform, browser, serve):
    https = Https(tls_context(local_certificate(["127.0.0.1"])), port=0)
    with handset(browser, platform) as phone:
        page = phone.page
        page.goto(serve(token="secret", https=https, sign="ios") + "/?token=secret")
        page.click("#start")
        phone.move("walk", 10)
        expect(page.locator("#activity")).to_have_text("walk")
        expect(page.locator("#confidence")).to_contain_text("% sure")
        page.click("#lock")
        page.touchscreen.tap(300, 60)
        phone.slide(0.5)
        phone.move("still", 8)
        expect(page.locator("#shield-title")).to_have_text("still")
        expect(page.locator("#shield")).to_be_visible()
        phone.slide()
        page.click("#stop")
        expect(page.locator("#start")).to_be_visible()


def test_a_cut_loses_no_sample_and_stop_frees_the_server(browser, serve):
    address = serve()
    with handset(browser) as phone:
        page = phone.page
        for _ in range(6):
            phone.new_tab().page.goto(address)
        page.goto(address)
        page.click("#start")
        phone.move("walk", 5)
        expect(page.locator("#activity")).to_have_text("walk")
        page.route("**/data", lambda route: route.abort(), times=2)
        phone.move("walk", 5)
        page.click("#stop")
        expect(page.locator("#status")).to_have_text("Stopped on the phone")
        expect(page.locator("#help")).to_be_visible()
        expect(page.get_by_role("alert")).to_have_count(0)
        with page.expect_download() as download:
            page.click("#save")
        saved = read_csv(download.value.path(), numeric=["start_s", "end_s"])
    assert list(saved.label) == ["walk"]
    assert saved.end_s[0] == pytest.approx(8.5, abs=0.1)  # the last whole window of 10 s
    assert send(f"{address}/data", Phone("ios", "still", 4))[0] == 200


def test_the_pocket_lock_shows_only_this_tabs_own_label(browser, serve):
    address = serve()
    with handset(browser) as phone:
        for tab, gait in (phone, "walk"), (phone.new_tab(), "still"):
            tab.page.goto(address)
            tab.page.click("#start")
            tab.page.click("#lock")
            tab.move(gait, 6)
            expect(tab.page.locator("#shield-title")).to_have_text(gait)
        expect(phone.page.locator("#activity")).to_have_text("still")
        expect(phone.page.locator("#shield-title")).to_have_text("\N{EN DASH}")
        expect(tab.page.locator("#shield-text")).to_contain_text("No samples arrive")
        expect(tab.page.locator("#shield-title")).to_have_text("\N{EN DASH}")


def test_a_doubt_stands_above_the_label_instead_of_a_confidence(page, serve):
    address = serve(sign="android")
    send(f"{address}/data", Phone("ios", "walk", 12))
    page.goto(address)
    expect(page.locator("#doubt")).to_contain_text("another orientation")
    expect(page.locator("#confidence")).to_have_text("in doubt: see the warning")
    assert page.locator("#doubt").bounding_box()["y"] < page.locator("h1").bounding_box()["y"]


@pytest.mark.parametrize(("label", "bars"), [("class 29", 1), ("class 3", 0), ("unknown", 0)])
def test_of_many_classes_the_current_one_shows(label, bars, page, serve, monkeypatch):
    real, classes = Monitor.snapshot, [f"class {number}" for number in range(30)]
    state = {
        "classes": classes,
        "label": label,
        "probabilities": [0] * 29 + [1],
        "phase": "running",
    }
    monkeypatch.setattr(Monitor, "snapshot", lambda self: real(self) | state)
    page.goto(serve())
    expect(page.locator("#activity")).to_have_text(label)
    expect(page.locator(".share", has_text="100%")).to_have_count(bars)
    if bars:
        expect(page.locator(".current")).to_be_in_viewport(ratio=0.9)


def test_a_replay_waits_for_its_viewer_and_plays_again(page, serve, monkeypatch):
    plays, real = [], Replay.play
    monkeypatch.setattr(Replay, "play", lambda self: plays.append(1) or real(self))
    address = serve(replayed=recording("walk", 8))
    assert request(address)[0] == 200
    assert not plays
    page.goto(address)
    expect(page.locator("#status")).to_contain_text("Finished")
    expect(page.locator("#activity")).to_have_css("opacity", "1")
    steps = page.locator("#steps").inner_text()
    page.click("#again")
    expect(page.locator("#again")).to_be_hidden()
    expect(page.locator("#status")).to_contain_text("Finished")
    assert (len(plays), page.locator("#steps").inner_text()) == (2, steps)
    serve.stop()
    serve(port=urlsplit(address).port)
    expect(page.locator("#start")).to_be_visible()
