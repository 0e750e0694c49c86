from dataclasses import replace
from urllib.parse import urlsplit

import onnx
import pytest
from playwright.sync_api import expect

from har_dl.runtime.model_file import open_model, pack_model
from tests.runtime.live.phones import Phone, request
from tests.support.synthetic import HOSTILE_LABEL

expect.set_options(timeout=30_000)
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
def test_the_page_follows_a_phone_and_loads_nothing_else(platform, page, serve):
    address, asked, errors = serve(token="secret"), [], []
    page.on("request", lambda sent: asked.append(sent.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(f"{address}/?token=secret")
    expect(page.locator("#push-url")).to_be_visible()
    send(page.locator("#push-url").inner_text(), Phone(platform, HOSTILE_LABEL, 12))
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
    expect(page.get_by_role("alert")).to_contain_text("Switch on Gyroscope")
    serve.stop()
    expect(page.locator("#status")).to_contain_text("No connection")
    serve(port=urlsplit(address).port)
    expect(page.locator("#status")).to_contain_text("Waiting for a phone")
    expect(page.get_by_role("alert")).to_be_hidden()
