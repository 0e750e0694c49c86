import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from har_dl.apps.studio import advice
from har_dl.apps.studio.folder import Take, TakeFolder
from har_dl.apps.studio.layout import Kind
from har_dl.apps.studio.marks import read_take
from har_dl.core.errors import HarError
from har_dl.datasets.base import Entry
from har_dl.datasets.folder import Folder
from tests.apps.studio.pages import (
    choose_triggers,
    keep,
    listen_to_tones,
    record_background,
    record_gesture,
)
from tests.support.gestures import Generated, Real, performed
from tests.support.handsets import RATE_HZ, handset

MARKS = [{"start_s": 1, "end_s": 2}, {"start_s": 3, "end_s": 4, "isDropped": True}]


def labels_in(folder):
    """What training finds there."""
    entries = (each for each in Folder(folder).entries() if isinstance(each, Entry))
    return sorted((span.subject, span.label) for entry in entries for span in entry.spans)


def overlaps(manifest, true_s):
    found_s = pd.read_csv(manifest)[["start_s", "end_s"]].to_numpy()
    edges_s = np.sort(np.c_[found_s, true_s])
    return (edges_s[:, 2] - edges_s[:, 1]) / (edges_s[:, 3] - edges_s[:, 0])


def test_beeps_label_a_take_and_its_marks_can_be_dropped(browser, studio):
    def misses_the_second(accel):
        accel[9 * RATE_HZ : 13 * RATE_HZ] = accel[: 4 * RATE_HZ]
        return accel

    with handset(browser) as phone:
        page = phone.page
        page.goto(studio.address)
        listen_to_tones(page)
        choose_triggers(page)
        true_s = record_gesture(phone, Generated(), "shake", misses_the_second)
        assert page.evaluate("tones") == [660] * 5 + [1320] * 5 + [880] * 3
        expect(page.locator("#examples .dropped")).to_have_text("2 still")
        page.locator("#marks div").nth(4).tap()
        expect(page.locator("#review-title")).to_have_text("Keep 3 of 5 examples?")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        keep(phone)
        expect(page.locator("#minutes")).to_have_text("shakeann3")
        expect(page.locator("#plan")).to_contain_text("a minute of background")
    (manifest,) = studio.root.glob("triggers/ann/shake/*/manifest.csv")
    assert list(pd.read_csv(manifest).label) == ["shake", "ignore", "shake", "shake", "ignore"]
    assert overlaps(manifest, true_s)[[0, 2, 3, 4]].min() > 0.7


def test_marks_fit_real_gestures(browser, studio, real_data):
    source = Real(real_data, ["backhand", "close_window"], person=2, period_s=6)
    with handset(browser, "ios") as phone:
        phone.page.goto(studio.address)
        choose_triggers(phone.page)
        for name in source.names:
            true_s = record_gesture(phone, source, name)
            keep(phone)
            expect(phone.page.locator("#minutes")).to_contain_text(name)
            (manifest,) = studio.root.glob(f"triggers/ann/{name}/*/manifest.csv")
            assert overlaps(manifest, true_s).min() > 0.5


def test_from_five_examples_to_events_and_a_false_firing(browser, studio):
    data = Path(os.environ.get("HAR_DL_DATA", "none"))
    source = Real(data) if (data / "gestures.zip").exists() else Generated()
    with handset(browser, "ios") as phone:
        page = phone.page
        page.goto(studio.address)
        choose_triggers(page)
        for name in source.names:
            record_gesture(phone, source, name)
            keep(phone)
        record_background(phone, source)
        keep(phone)
        expect(page.locator("#try")).to_be_disabled()
        page.click("#train")
        expect(page.locator("#score")).to_have_text("Trained, with no score", timeout=400_000)
    with handset(browser, "android") as phone:
        page = phone.page
        page.goto(studio.address)
        listen_to_tones(page)
        page.click("#try")
        page.click("#start")
        for number, name in enumerate(source.names, 1):
            phone.feed_evenly(performed(source, [name], 3)[0])
            expect(page.locator("#flash")).to_have_text(name)
            expect(page.locator("#steps")).to_have_text(str(number))
        assert len(set(page.evaluate("tones"))) == len(source.names)
        page.get_by_role("button", name="False firing").first.click()
        expect(page.get_by_role("button", name="Kept as background")).to_be_disabled()
        page.click("#back")
        expect(page.locator("#takes")).to_contain_text("someone: background")
        expect(page.locator("#meaning")).to_contain_text("Train again")
    (kept,) = studio.root.glob("triggers/someone/background/*")
    entry = read_take(kept)
    assert entry.recording.seconds > 5
    assert {span.label for span in entry.spans} <= {"background", "ignore"}


def test_triggers_are_a_data_set_of_their_own_whatever_is_done_to_them(studio):
    studio.post("takes", **studio.take("ann", "=1+1") | {"marks": MARKS})
    studio.post("takes", **studio.take("ann", "Background", seed=1) | {"marks": []})
    alone = [("ann", "=1+1"), ("ann", "background"), ("ann", "ignore")]
    assert [take["examples"] for take in studio.state()["takes"]].count(1) == 1
    assert labels_in(studio.root) == alone
    studio.post("takes", **studio.take("bo", "walk", seed=2))
    assert labels_in(studio.root) == [("bo", "walk")]
    keys = {take["activity"]: take["key"] for take in studio.state()["takes"]}
    assert studio.post("relabel", key=keys["background"], person="ann", activity="x")[0] == 400
    studio.post("relabel", key=keys["=1+1"], person="cy", activity="wave")
    studio.post("remove", key=keys["background"])
    assert labels_in(studio.root / "triggers") == [("cy", "ignore"), ("cy", "wave")]
    shutil.move(studio.root / "triggers/cy/wave", studio.root / "triggers/cy/flick")
    studio.post("train", kind="triggers")
    assert labels_in(studio.root / "triggers") == [("cy", "flick"), ("cy", "ignore")]


def test_stored_triggers_of_format_1_open(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "formats/studio-triggers-v1.zip", tmp_path)
    takes = TakeFolder(tmp_path).takes()
    assert [(t.kind, t.activity, t.seconds, t.examples, t.removed) for t in takes] == [
        (Kind.TRIGGERS, "shake", 5, 1, False),
        (Kind.TRIGGERS, "background", 5, 0, False),
        (Kind.TRIGGERS, "shake", 5, 1, True),
    ]
    assert labels_in(tmp_path) == [("ann", "background"), ("ann", "ignore"), ("ann", "shake")]


@pytest.mark.parametrize(
    "marks",
    [MARKS[::-1], [{"start_s": 2, "end_s": 1}], [{"start_s": None, "end_s": 1}], [1], 7, []],
    ids=str,
)
def test_marks_that_make_no_sense_are_refused(marks, studio):
    status, text = studio.post("takes", **studio.take() | {"marks": marks})
    assert (status, "marks" in text) == (400, True)
    assert not studio.files()


def test_training_waits_for_examples_and_background():
    def take(person, name, examples=0):
        return Take(person + name, person, name, "", 60, (), False, Kind.TRIGGERS, examples)

    first = [take("a", "X", 5), take("a", "background")]
    for takes, missing in [
        (first[1:], "examples of a gesture"),
        (first[:1], "background"),
        ([*first, take("a", "Y", 2)], "3 examples of “Y”"),
    ]:
        with pytest.raises(HarError, match=missing):
            advice.recipe_for(takes, Kind.TRIGGERS)
    assert "split=none" in advice.recipe_for(first, Kind.TRIGGERS).overrides
    both = [*first, take("b", "X", 5), take("b", "background")]
    assert "split=loso" in advice.recipe_for(both, Kind.TRIGGERS).overrides
    assert "“X”" in advice.next_steps(first, Kind.TRIGGERS)[""]
