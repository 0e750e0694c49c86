"""The labelling page in Chromium, with mouse and keyboard."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import har_dl
from har_dl.apps.label.disagreements import disagreements_of
from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Renaming
from har_dl.apps.label.server import Labeller
from har_dl.apps.label.suggester import Suggester
from har_dl.testing import write_workouts
from har_dl.testing.workouts import workout
from tests.apps.label.desk import Desk, as_trained
from tests.apps.live.phones import request
from tests.support.commands import metrics_of, trained
from tests.support.servers import Servers
from tests.support.synthetic import write_csv

PATIENCE_MS = 120_000
GUTTERS_PX = 52, 10
# The page waits a moment for the signal before it draws.
NEXT_DRAWING = """async () => {
    for (const wait of [(done) => setTimeout(done, 40), requestAnimationFrame, setTimeout]) {
        await new Promise((done) => wait(done));
    }
}"""


class Tab:
    def __init__(self, page, root):
        self.page, self.root = page, root

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def type(self, text):
        self.page.keyboard.type(text)

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=PATIENCE_MS)

    def view(self):
        """Its start and end, once it has been drawn."""
        self.page.evaluate(NEXT_DRAWING)
        plots = self.page.locator("#plots[data-view]:not([aria-busy=true])")
        return [float(each) for each in plots.get_attribute("data-view").split()]

    def point_at(self, time_s):
        (start_s, end_s), box = self.view(), self.page.locator("#chart").bounding_box()
        x = GUTTERS_PX[0] + (time_s - start_s) / (end_s - start_s) * (
            box["width"] - sum(GUTTERS_PX)
        )
        self.page.mouse.move(box["x"] + x, box["y"] + box["height"] / 2, steps=2)

    def drag(self, from_s, to_s):
        self.point_at(from_s)
        self.page.mouse.down()
        self.point_at(to_s)
        self.page.mouse.up()

    def click(self, time_s):
        self.drag(time_s, time_s)

    def open(self, name):
        self.page.locator("#recordings button", has_text=name).click()
        self.shows("#name", name)
        self.view()

    def saved(self, name="p0.csv"):
        """The stretches in the manifest, to a tenth of a second."""
        self.view()
        self.shows("#saved", "Saved")
        return [(n, round(a, 1), round(b, 1)) for n, a, b in Desk(self.root, name).stretches()]


class Site:
    """A server that gets the same port when it is started again, and the tabs of one browser."""

    def __init__(self, context):
        self._context, self._servers, self.port, self.errors = context, Servers(), 0, []
        self.stop = self._servers.stop

    def start(self, root, model=None, run=None):
        def app():
            folder = LabelFolder(root)
            places = disagreements_of(run, folder.recordings) if run else None
            return Labeller(folder, Suggester(folder, model and str(model), ()), places)

        self.root, self.port = root, self._servers.serve(app, self.port).port
        self.url = f"http://127.0.0.1:{self.port}"
        return self

    def tab(self):
        page = self._context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on(
            "request", lambda r: r.url.startswith((self.url, "data:")) or self.errors.append(r.url)
        )
        page.goto(self.url)
        tab = Tab(page, self.root)
        tab.view()
        return tab


@pytest.fixture
def site(browser):
    with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
        site = Site(context)
        yield site
    site.stop()
    assert site.errors == []


@pytest.fixture
def no_model(monkeypatch):
    """Saves starting the worker, where a test needs no suggestions."""

    async def idle(self, on_change):
        pass

    monkeypatch.setattr(Suggester, "run", idle)


def assert_labelled_like(found, spans):
    assert [each[0] for each in found] == [span.label for span in spans]
    true_s = [(span.start_s, span.end_s) for span in spans]
    np.testing.assert_allclose([each[1:] for each in found], true_s, atol=1)


def test_from_an_unlabelled_folder_to_a_trained_model(site, workouts, tmp_path):
    tab, spans = site.start(workouts).tab(), workout(0).spans
    tab.shows("#recordings", "not begun")
    examples = list({span.label: span for span in spans[::-1]}.values())
    for span in examples:
        tab.drag(span.start_s, span.end_s)
        tab.type(f"c{span.label}\n")
    tab.type("pann\n")
    tab.shows("#model", re.compile(r"^6 suggestions$"))
    assert len(tab.saved()) == 3

    tab.press("Escape", "Home", "n", "x")
    rejected = next(span for span in spans if span not in examples)
    assert len(tab.saved()) == 3
    assert "background" in dict(as_trained(workouts))
    tab.press("Control+z", "Home", "n")
    tab.shows("#selection-title", f"{rejected.label}?")
    tab.press("Enter", "u")
    tab.shows("#selection-detail", "confidence")
    tab.press(*["Enter"] * 5, "w")
    assert_labelled_like(tab.saved(), spans)

    for number, person in (1, "bob"), (2, "cy"):
        tab.open(f"p{number}.csv")
        tab.shows("#model", re.compile(r"^9 suggestions$"))
        tab.press("Shift+Enter", "w")
        tab.type(f"p{person}\n")
        assert_labelled_like(tab.saved(f"p{number}.csv"), workout(number).spans)
    tab.shows("#done", "3 of 3 done")
    site.stop()
    # A recording that is only begun does no harm.
    write_csv(workouts / "begun.csv", "walk")
    Desk(workouts, "begun.csv").change(person=Renaming("", "di"))

    run = trained(workouts, tmp_path / "run", "model=knn")
    assert (metrics_of(run)["task"], metrics_of(run)["split_by"]) == ("segment", "subject")
    new = workout(9)
    events = har_dl.load(run).predict(new.recording).events
    sets = [[each.label for each in own if each.label != "knock"] for own in (events, new.spans)]
    assert sets[0] == sets[1]


def test_every_edit_by_mouse_and_by_keys_can_be_undone(site, workouts, no_model):
    tab, states = site.start(workouts).tab(), [[]]

    def gives(*stretches):
        assert tab.saved() == list(stretches)
        states.append(list(stretches))

    tab.type("ca\ncb\n")
    tab.drag(20, 10)
    tab.press("1")
    gives(("a", 10, 20))
    tab.drag(20, 30)
    gives(("a", 10, 30))
    tab.type("t18\ns")
    gives(("a", 10, 18), ("a", 18, 30))
    tab.press("k", "2")
    gives(("a", 10, 18), ("b", 18, 30))
    tab.drag(18, 22)
    gives(("a", 10, 22), ("b", 22, 30))
    tab.type("t40\nit45\n1")
    gives(("a", 10, 22), ("b", 22, 30), ("a", 40, 45))
    tab.type("t47\no")
    gives(("a", 10, 22), ("b", 22, 30), ("a", 40, 47))
    tab.click(25)
    tab.press("m")
    gives(("a", 10, 22), ("b", 22, 47))
    tab.drag(30, 35)
    tab.press("1")
    gives(("a", 10, 22), ("b", 22, 30), ("a", 30, 35), ("b", 35, 47))
    tab.press("Delete")
    gives(("a", 10, 22), ("b", 22, 30), ("b", 35, 47))
    tab.drag(44, 60)
    tab.press("g")
    gives(("a", 10, 22), ("b", 22, 30), ("b", 35, 47), ("ignore", 44, 60))

    last = tab.root / "manifest.csv"
    tab.page.reload()
    tab.view()
    for state in states[-2::-1]:
        tab.press("Control+z")
        assert tab.saved() == state
    assert as_trained(workouts) == [("ignore", 0)]
    tab.press(*["Control+Shift+z"] * (len(states) - 1))
    assert tab.saved() == states[-1]

    tab.click(15)
    tab.type("r12\nt25\nl")
    tab.saved()
    assert pd.read_csv(last).query("label == 'a'")["count"].tolist() == [12]
    assert [label for label, _ in as_trained(workouts)][:3] == ["background", "a", "b"]


def test_the_view_zooms_to_samples_and_keeps_its_place(site, workouts):
    table = pd.read_csv(workouts / "p0.csv")
    table.loc[table["time (s)"].between(50, 60), table.columns[1:]] = [0.1, 0.2, 9.8]
    table[~table["time (s)"].between(20, 30)].assign(pulse=70).to_csv(
        workouts / "p0.csv", index=False
    )
    (workouts / "p2.csv").write_text("no,recording\n")
    tab = site.start(workouts).tab()
    expect(tab.page.locator(".sensor")).to_have_count(2)

    # Gaps and faults are all that is red here.
    is_red = """(x) => {
        const canvas = document.getElementById("overview-marks");
        const [r, g] = canvas.getContext("2d").getImageData(x * canvas.width, 20, 1, 1).data;
        return r > g + 50;
    }"""
    end_s = tab.view()[1]
    tab.page.wait_for_function(is_red, arg=55 / end_s)
    assert [tab.page.evaluate(is_red, time_s / end_s) for time_s in (10, 25)] == [False, True]

    tab.point_at(40)
    tab.page.mouse.wheel(0, -5000)
    tab.page.wait_for_function("() => document.getElementById('time').value.length === 8")
    start_s, end_s = tab.view()
    assert start_s < 40.1 and end_s > 39.9 and end_s - start_s == pytest.approx(8 / 50)
    tab.press("ArrowDown", "ArrowDown", "e")
    place = tab.view()
    assert place[0] > 40
    tab.open("p1.csv")
    assert tab.view()[0] == 0
    tab.press("Shift+K")
    tab.shows("#reading", "p2.csv: ")
    tab.open("p0.csv")
    tab.page.reload()
    assert tab.view() == pytest.approx(place)


def test_two_tabs_a_lost_server_and_a_spreadsheet_lose_nothing(site, workouts, no_model):
    one, other = site.start(workouts).tab(), site.tab()
    name = '<img src=x onerror="throw 1">,=1'
    one.type(f"t5\nit9\nc{name}\n")
    other.shows("#classes", name)
    other.type("t12\nit15\n1")
    assert other.saved() == [(name, 5, 9), (name, 12, 15)]
    in_spreadsheet = pd.read_csv(workouts / "manifest.csv")

    site.stop()
    other.type("t20\nit25\n1")
    other.shows("#trouble", "1 change not saved yet")
    other.page.close()
    site.start(workouts)
    assert site.tab().saved()[2:] == [(name, 20, 25)]

    in_spreadsheet.assign(room="hall").to_csv(workouts / "manifest.csv", index=False)
    one.shows("#hint", "old copy")
    assert len(one.saved()) == 3
    assert pd.read_csv(workouts / "manifest.csv")["room"].tolist().count("hall") >= 2

    (workouts / "manifest.csv").unlink()
    one.page.get_by_role("button", name="Put them back").click()
    expect(one.page.locator("#missing")).to_be_hidden(timeout=PATIENCE_MS)
    assert len(one.saved()) == 3


def test_a_video_is_brought_into_step_and_follows(site, workouts, no_model):
    shutil.copy(Path(__file__).with_name("clock.webm"), workouts / "p0.webm")
    tab = site.start(workouts).tab()

    def video_comes_to(time_s):
        is_there = "(t) => !video.seeking && Math.abs(video.currentTime - t) < 0.1"
        tab.page.wait_for_function(is_there, arg=time_s)

    tab.type("t4\n")
    video_comes_to(4)
    tab.press("v", *["."] * 15)
    tab.click(20)
    video_comes_to(4.5)
    tab.press("Enter")
    tab.type("t30\n")
    video_comes_to(14.5)
    assert json.loads(request(f"{site.url}/recording?name=p1.csv")[1])["videos"] == []

    tab.page.reload()
    video_comes_to(14.5)
    tab.press("i", " ")
    expect(tab.page.locator("#time")).to_have_value(re.compile(r"0:3[1-9]"), timeout=PATIENCE_MS)
    tab.press(" ")
    tab.type("cwave\n")
    ((_, start_s, end_s),) = tab.saved()
    assert start_s == 30 and end_s >= 31
    assert end_s - 15.5 == pytest.approx(tab.page.evaluate("video.currentTime"), abs=0.15)


def test_a_run_finds_wrong_labels_and_its_model_suggests(site, tmp_path):
    root = write_workouts(tmp_path / "workouts", people=5)
    table = pd.read_csv(root / "manifest.csv").query("file != 'p4.csv'")
    renamed, dropped = table.query("file == 'p1.csv' and label == 'curl'").index[:2]
    table.loc[renamed, "label"] = "squat"
    table.drop(dropped).to_csv(root / "manifest.csv", index=False)
    run = trained(root, tmp_path / "run", "model=knn", "split.test=[p1]")
    tab = site.start(root, model=run, run=run).tab()

    tab.shows("#name", "p4.csv")
    tab.shows("#model", re.compile(r"^\d+ suggestions by "))
    assert tab.saved("p4.csv") == []

    tab.press("d")
    mended, places = set(), disagreements_of(run, ["p1.csv", "p0.csv", "p2.csv", "p3.csv"])
    for number, place in enumerate(places, 1):
        tab.shows("#selection-detail", f"{number} of {len(places)}")
        is_wrong = place.is_whole and place.predicted == "curl" and place.recording == "p1.csv"
        tab.press("Enter" if is_wrong else "x")
        mended |= {place.labelled} if is_wrong else set()
        if mended == {"squat", "background"}:
            break
    assert_labelled_like(tab.saved("p1.csv"), workout(1).spans)
