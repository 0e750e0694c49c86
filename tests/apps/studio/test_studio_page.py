import zipfile

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import har_dl
from har_dl.apps.studio.folder import TakeFolder
from har_dl.codegen import wasm
from tests.apps.studio.pages import (
    COUNTDOWN_S,
    begin,
    choose_triggers,
    keep,
    listen_to_tones,
    record,
    record_gesture,
)
from tests.support.gestures import Generated
from tests.support.handsets import handset
from tests.support.servers import LAN_HOST, show_as_on_a_network
from tests.support.synthetic import HOSTILE_LABEL

# Seconds were fed in a moment. A transaction waits for those that were begun before it.
_WRITES_ARE_DONE = """() => new Promise((done) => {
    indexedDB.open("har-dl studio").onsuccess = ({target}) => {
        target.result.transaction("takes").objectStore("takes").count().onsuccess = () => done();
    };
})"""


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_a_take_lands_in_our_sign_and_can_be_relabelled_and_removed(platform, browser, studio):
    with handset(browser, platform) as phone:
        page = phone.page
        page.goto(studio.address)
        listen_to_tones(page)
        accel = record(phone, "walk & 'talk'")
        assert page.evaluate("tones") == [660] * COUNTDOWN_S + [1320] + [880] * 3
        expect(page.locator("#verdict")).to_contain_text("no fault")
        keep(phone)
        expect(page.locator("#minutes")).to_have_text("walk & 'talk'ann0.2")
        recording = har_dl.read(next(studio.root.glob("ann/*/*.csv")))
        assert recording.seconds == pytest.approx(10, abs=0.1)
        assert not recording.warnings
        np.testing.assert_allclose(recording.accel.values.mean(0), accel.mean(0), atol=0.2)
        assert np.abs(recording.series["gyro"].values).max() < 5
        page.click("#take-count")
        page.get_by_role("button", name="Relabel").click()
        page.fill("#relabel-activity", "stroll")
        page.click("#relabel-save")
        expect(page.locator("#takes")).to_contain_text("ann: stroll")
        page.get_by_role("button", name="Remove").click()
        page.get_by_role("button", name="Undo removal").click()
        expect(page.get_by_role("button", name="Remove")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert studio.files() == ["ann/stroll"]


def test_no_take_is_lost_and_none_is_stored_twice(browser, studio, tmp_path):
    with handset(browser) as phone:
        page = phone.page
        page.goto(studio.address)
        begin(phone, "reloaded")
        phone.move("walk", COUNTDOWN_S + 6.5)
        page.evaluate(_WRITES_ARE_DONE)
        page.reload()
        expect(page.locator("#review-end")).to_contain_text("reloaded")
        # The server stores it, and its answer is lost.
        page.route("**/takes", lambda route: route.abort())
        page.route("**/takes", lambda route: route.fetch() and route.abort(), times=1)
        keep(phone)
        expect(page.locator("#minutes")).to_contain_text("reloaded")
        studio.stop()
        begin(phone, "locked")
        phone.move("walk", COUNTDOWN_S + 6, seed=1)
        page.unroute("**/takes")
        phone.lock_screen()
        phone.lock_screen(False)
        page.touchscreen.tap(200, 400)
        expect(page.locator("#shield-text")).to_contain_text("screen was locked")
        phone.slide()
        expect(page.locator("#verdict")).to_contain_text("Not checked")
        keep(phone)
        expect(page.locator("#waiting")).to_contain_text("2 takes wait")
        with page.expect_download() as download:
            page.click("#rescue")
        with zipfile.ZipFile(download.value.path()) as archive:
            archive.extractall(tmp_path / "saved")
        assert har_dl.read(next(tmp_path.glob("saved/ann/locked/*.csv"))).seconds > 5
        page.goto("about:blank")
        studio.start(token="new")
        page.goto(f"{studio.address}/?token=new")
        expect(page.locator("#take-count")).to_contain_text("(2)")
        expect(page.locator("#waiting")).to_be_hidden()
    assert studio.files() == ["ann/locked", "ann/reloaded"]


def test_a_refused_take_comes_back_and_obstacles_get_a_sentence(browser, studio, monkeypatch):
    monkeypatch.setattr(wasm, "find_spec", lambda name: None)
    with handset(browser, "ios") as phone:
        page = phone.page
        page.goto(studio.address)
        expect(page.locator("#try-hint")).to_contain_text("pip install ziglang")
        page.fill("#activity", HOSTILE_LABEL)
        assert page.locator("#activity:invalid").count() == 1
        record(phone, "aux")
        page.click("#keep")
        expect(page.locator("#review-problem")).to_contain_text("reserved")
        page.click("#discard")
        page.evaluate("DeviceMotionEvent.requestPermission = async () => 'denied'; 0")
        page.click("#record")
        expect(page.locator("#sensor-problem")).to_contain_text("choose Allow")
        expect(page.locator("#shield")).to_be_hidden()
    assert not studio.files()


def test_the_computers_page_invites_a_phone_only_if_one_can_come(browser, studio, monkeypatch):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(studio.address)
        expect(page.locator("#only-here")).to_contain_text("--host 0.0.0.0")
        studio.stop()
        show_as_on_a_network(monkeypatch)
        page.goto(f"{studio.start(token='secret').address}/?token=secret")
        expect(page.locator("#qr")).to_be_visible()
        expect(page.locator("#phone-url")).to_contain_text(LAN_HOST)


def test_from_the_ready_made_model_through_training_to_a_page_of_ones_own(browser, studio):
    gaits = {"rest": "still", "stroll": "walk", "climb": HOSTILE_LABEL}
    with handset(browser, "ios") as phone:
        page = phone.page
        page.goto(studio.address)
        expect(page.locator("#train")).to_be_disabled()
        page.click("#try")
        page.click("#start")
        phone.move("still", 12)
        expect(page.locator("#label")).to_have_text("still")
        for seed, (activity, gait) in enumerate([*gaits.items()] * 2):
            studio.post("takes", **studio.take("ann", activity, 10, gait, seed))
        page.go_back()
        expect(page.locator("#trial")).to_be_hidden()
        page.click("#train")
        expect(page.locator("#stage")).to_contain_text("step 1 of 4")
        assert "while a training" in studio.post("remove", key="any")[1]
        page.click("#cancel")
        expect(page.locator("#train")).to_be_visible()
        expect(page.get_by_role("alert")).to_be_hidden()
        assert not [p for p in psutil.Process().children() if "har_dl.train" in p.cmdline()]
        assert not list(studio.root.glob("runs/*"))
        page.click("#train")
        expect(page.locator("#score")).to_contain_text("% right", timeout=400_000)
        expect(page.locator("#meaning")).to_contain_text("6 recordings")
        studio.stop()
        studio.start()
        with page.expect_download() as download:
            page.click("#download-model")
        assert set(har_dl.load(download.value.path()).classes) == set(gaits)
        with page.expect_popup() as report:
            page.click("#report")
        expect(report.value.locator("body")).to_contain_text("stroll")
        report.value.close()
        page.click("#try")
        expect(page.locator("#start")).to_be_visible()
        studio.stop()
        page.click("#start")
        for activity, gait in gaits.items():
            phone.move(gait, 12, seed=9)
            expect(page.locator("#label")).to_have_text(activity)


def test_a_failed_training_says_why_and_leaves_no_run(browser, studio):
    for seed, activity in enumerate(("a", "b")):
        studio.post("takes", **studio.take("ann", activity, seed=seed))
    (studio.root / "ann" / "a" / "broken.csv").write_text("no,recording\n")
    with handset(browser) as phone:
        phone.page.goto(studio.address)
        phone.page.click("#train")
        expect(phone.page.locator("#train-problem")).to_contain_text("broken.csv", timeout=400_000)
        assert not list(studio.root.glob("runs/*"))
        (studio.root / "ann" / "a" / "broken.csv").unlink()
        expect(phone.page.locator("#train-problem")).to_be_hidden()


def test_saved_takes_count_once_their_zip_is_in_the_folder(browser, studio):
    with handset(browser) as phone:
        page = phone.page
        page.goto(studio.address)
        expect(page.locator("#plan")).to_contain_text("two activities")
        studio.stop()
        record(phone, "Stehen, müde")
        keep(phone)
        choose_triggers(page)
        record_gesture(phone, Generated(), "shake")
        keep(phone)
        with page.expect_download() as download:
            page.click("#rescue")
        download.value.save_as(studio.root / download.value.suggested_filename)
        saved = TakeFolder(studio.root).takes()
        studio.start()
        expect(page.locator("#waiting")).to_be_hidden()
    assert {(take.activity, take.examples, take.findings) for take in saved} == {
        ("Stehen, müde", 0, ()),
        ("shake", 5, ()),
    }
    assert TakeFolder(studio.root).takes() == saved


def test_messages_go_with_their_cause(browser, studio, tmp_path):
    first_root = studio.root
    for seed, activity in enumerate("ab"):
        studio.post("takes", **studio.take("bo", activity, seed=seed))
    with handset(browser) as phone:
        page = phone.page
        page.goto(studio.address)
        page.click("#take-count")
        page.get_by_role("button", name="Relabel").first.click()
        page.fill("#relabel-activity", "aux")
        page.click("#relabel-save")
        expect(page.locator("#take-problem")).to_contain_text("reserved")
        studio.stop()
        for button in ("#train", "#try", "#takes button >> nth=0"):
            expect(page.locator(button)).to_be_disabled()
        record(phone, "walk")
        keep(phone)
        studio.root = tmp_path / "other"
        studio.start()
        expect(page.locator("#folder")).to_have_text("other")
        expect(page.locator("#review-problem")).to_contain_text("another folder")
        studio.stop()
        studio.root = first_root
        studio.start()
        expect(page.locator("#take-count")).to_contain_text("(3)")
        expect(page.get_by_role("alert")).to_have_count(0)
    assert not list((tmp_path / "other").iterdir())


def test_two_tabs_share_their_takes_and_a_discard_can_be_undone(browser, studio):
    with handset(browser) as phone:
        first, second = phone.page, phone.new_tab().page
        for page in (first, second):
            page.goto(studio.address)
        record(phone, "walk")
        first.click("#discard")
        first.click("#undo-discard")
        expect(first.locator("#review")).to_be_visible()
        first.evaluate(_WRITES_ARE_DONE)
        second.fill("#review-activity", "stroll")
        keep(phone)
        expect(first.locator("#minutes")).to_contain_text("walk")
        second.click("#keep")
        expect(first.locator("#minutes")).to_have_text("strollann0.2")
        studio.stop()
        record(phone, "late", seed=1)
        keep(phone)
        first.evaluate(_WRITES_ARE_DONE)
        first.close()
        studio.start()
        expect(second.locator("#minutes")).to_contain_text("late")
    assert studio.files() == ["ann/late", "ann/stroll"]


def test_the_list_stays_under_the_finger_when_another_phone_adds_a_take(browser, studio):
    studio.post("takes", **studio.take())
    with handset(browser) as phone:
        page = phone.page
        page.goto(studio.address)
        page.click("#take-count")
        row = page.locator("#takes li").element_handle()
        row.scroll_into_view_if_needed()
        top = row.bounding_box()["y"]
        studio.post("takes", **studio.take("bo", "run") | {"recorded": "2001-01-01_00-00-00"})
        expect(page.locator("#takes li").nth(1)).to_contain_text("2001-01-01 00:00:00")
        assert row.bounding_box()["y"] == pytest.approx(top, abs=1)
