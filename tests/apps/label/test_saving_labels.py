"""Changes reach the manifest as `train` reads it, and nothing else in the folder is lost."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from har_dl.apps.label.folder import LabelFolder, NotSavedYet
from har_dl.apps.label.labels import Change, Interval, Renaming, Stretch
from har_dl.apps.label.memory import OWN_FOLDER, FolderNames, Video
from har_dl.core.errors import HarError
from tests.apps.label.desk import Desk, as_trained, entries_of

CURL, SQUAT = Stretch("curl", 10.0, 15.125), Stretch("squat", 30.0, 40.0)


def files_of(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_only_time_that_was_looked_through_is_background(workouts):
    before, desk = files_of(workouts), Desk(workouts)
    assert desk.labels().unseen_s == pytest.approx(desk.read("p0.csv").seconds, abs=0.03)
    assert files_of(workouts) == before

    desk.change(add=(CURL,))
    assert as_trained(workouts) == [("ignore", 0), ("curl", 10), ("ignore", 15.125)]
    desk.change(seen=(Interval(0, 20),))
    assert as_trained(workouts) == [
        *[("background", 0), ("curl", 10), ("background", 15.125), ("ignore", 20)]
    ]
    assert list(entries_of(workouts)) == ["p0.csv"]
    assert 0.2 < desk.folder.progress("p0.csv")["seen"] < 0.3

    desk.change(remove=(CURL,), seen=(Interval(0, 999),))
    assert as_trained(workouts) == [("background", 0)]
    assert desk.folder.progress("p0.csv")["seen"] == 1
    assert before.items() <= files_of(workouts).items()


def test_a_row_typed_into_unseen_time_counts(workouts):
    Desk(workouts).change(add=(CURL,))
    with (workouts / "manifest.csv").open("a") as file:
        file.write("p0.csv,,squat,30,40\np0.csv,,Ignore,14,15.125\n")
    assert as_trained(workouts)[-2:] == [("squat", 30), ("ignore", 40)]


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from("ab-+?"), st.integers(0, 59), st.integers(1, 20)), max_size=6
    )
)
def test_any_changes_give_what_a_list_of_seconds_gives(workouts, steps):
    (workouts / "manifest.csv").unlink(missing_ok=True)
    desk, seconds = Desk(workouts), np.full(80, "ignore", object)
    desk.change(person=Renaming("", "ann"))
    for what, start, length in steps:
        part, time = seconds[start : start + length], Interval(start, start + length)
        is_free = np.isin(part, ["ignore", "background"])
        if what in "ab" and is_free.all():
            desk.change(add=(Stretch(what, time.start_s, time.end_s, person="ann"),))
            part[:] = what
        elif what in "+?":
            desk.change(**{"seen" if what == "+" else "unseen": (time,)})
            part[is_free] = "background" if what == "+" else "ignore"
        elif what == "-" and (first := desk.labels().stretches[:1]):
            desk.change(remove=first)
            seconds[int(first[0].start_s) : int(first[0].end_s)] = "background"
    labels, starts_s = zip(*as_trained(workouts), strict=True)
    found = np.array(labels)[np.searchsorted(starts_s, np.arange(70) + 0.5) - 1]
    assert found.tolist() == seconds[:70].tolist()
    assert {span.subject for span in entries_of(workouts)["p0.csv"].spans} == {"ann"}


def test_rows_and_columns_of_the_user_stay_as_they_were_typed(workouts):
    lines = [
        "Study of March",
        "File,Activity,Person,start,end,Place,Note",
        'p0.csv,curl,ann,0:10.0,15.50,"left wrist","late, slow"',
        "",
        'p1.csv, squat ,bob,3,9,pocket,"two\r\nlines"',
        "p0.csv,knock,ann,50,51,left wrist,",
        "gone.csv,curl,eve,1,2,,",
    ]
    (workouts / "manifest.csv").write_bytes("\r\n".join(lines).encode())
    desk = Desk(workouts)
    curl = desk.labels().stretches[0]
    desk.change(remove=(curl,), add=(replace(curl, end_s=16), replace(SQUAT, person="ann")))
    lines[2:3] = [
        'p0.csv,curl,ann,0:10.0,16,left wrist,"late, slow"',
        "p0.csv,squat,ann,30,40,left wrist,",
    ]
    assert desk.manifest.read_bytes().decode() == "\r\n".join([*lines, ""])

    curl = desk.labels().stretches[0]
    desk.change(remove=(curl,))
    desk.change(add=(replace(curl, count=7),))
    rows = list(csv.reader(desk.manifest.open(newline="")))
    assert rows[1][-2:] == ["Note", "count"]
    assert ["p0.csv", "curl", "ann", "10", "16", "left wrist", "late, slow", "7"] in rows
    assert ["p1.csv", "squat ", "bob", "3", "9", "pocket", "two\r\nlines", ""] in rows


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("path;label;start_s;end_s\np0.csv;Übung;1,5;3\n", "cp1252"),
        ("path;label;start_s;end_s\np0.csv;Übung;1.5;3\n", "utf-8-sig"),
        ("path\tlabel\tstart_s\tend_s\np0.csv\tÜbung\t1.5\t3\n", "utf-16"),
        ("path,label,start_ms,length\np0.csv,Übung,1500,1500\n", "utf-8"),
        ("path,label,start_min,end_min,,\n.\\P0.csv,Übung,0.025,0.05,,\n", "utf-8"),
        ("path,label,start_idx,end_idx\np0.csv,Übung,75,150\n", "utf-8"),
    ],
)
def test_new_rows_are_written_in_the_manifests_own_terms(workouts, text, encoding):
    (workouts / "manifest.csv").write_text(text, encoding)
    desk, new = Desk(workouts), replace(CURL, label="跳")
    desk.change(add=(new,), unseen=(Interval(60, 70),))
    spans = entries_of(workouts)["p0.csv"].spans
    assert [span.label for span in spans] == ["Übung", "跳", "ignore"]
    times_s = [(span.start_s, span.end_s) for span in spans]
    np.testing.assert_allclose(times_s, [(1.5, 3), (10, 15.125), (60, 70)], atol=0.01)
    desk.change(remove=(new,))
    assert desk.stretches() == [("Übung", 1.5, 3)]


def test_rows_on_the_recordings_own_clock_keep_their_meaning(workouts):
    table = pd.read_csv(workouts / "p0.csv")
    table["time (s)"] += 1_717_000_000
    table.to_csv(workouts / "p0.csv", index=False, float_format="%.3f")
    (workouts / "manifest.csv").write_text("path,label,start,end\np0.csv,a,1717000002,1717000004\n")
    Desk(workouts).change(add=(SQUAT,))
    assert as_trained(workouts)[1::2] == [("a", 2), ("squat", 30)]


@pytest.mark.parametrize("name", ["=1+1", "@x", "-a", "'q", 'a,"b"', "<b>", "007", "../up"])
def test_names_stay_text(workouts, name):
    Desk(workouts).change(add=(replace(CURL, label=name, person=name),), seen=(Interval(0, 999),))
    (span,) = entries_of(workouts)["p0.csv"].spans
    assert (span.label, span.subject) == (name, name)
    cells = list(csv.reader((workouts / "manifest.csv").open()))[1]
    assert not any(cell.startswith(("=", "@", "-", "+")) for cell in cells)


@pytest.mark.parametrize(
    "fields",
    [
        {"label": "a\nb"},
        {"label": " "},
        {"label": "Background"},
        {"end_s": 5},
        {"end_s": 900},
        {"count": -1},
    ],
)
def test_a_stretch_that_makes_no_sense_is_refused(workouts, fields):
    with pytest.raises(HarError):
        Desk(workouts).change(add=(replace(CURL, **fields),))
    assert not (workouts / "manifest.csv").exists()


def test_label_files_and_columns_are_shown_and_outlast_the_first_manifest(workouts):
    (workouts / "p0.txt").write_text("1.000000\t4.000000\twave\n7.000000\t7.000000\tclap\n")
    (workouts / "p1_labels.csv").write_text("label,start_s,end_s,count\nlift,2,6,5\n")
    table = pd.read_csv(workouts / "p2.csv")
    table.assign(label=np.where(table.index < 500, "sit", "")).to_csv(
        workouts / "p2.csv", index=False
    )
    shutil.copy(workouts / "p0.csv", workouts / "new.csv")
    before, files = entries_of(workouts), files_of(workouts)
    desk = Desk(workouts)
    assert desk.stretches() == [("wave", 1, 4), ("clap", 6.5, 7.5)]
    assert (desk.labels().source, desk.labels().unseen) == ("p0.txt", ())
    assert desk.labels("p1.csv").stretches[0].count == 5
    assert desk.stretches("p2.csv") == [("sit", 0, 10)]

    desk.change("new.csv", add=(CURL,))
    for name in ("p0.csv", "p1.csv"):
        after = tuple(replace(span, attributes={}) for span in entries_of(workouts)[name].spans)
        assert after == before[name].spans
    assert as_trained(workouts, "p2.csv") == [("sit", 0), ("background", 10)]

    desk.change(remove=desk.labels().stretches[:1], add=(CURL,))
    assert as_trained(workouts)[1::2] == [("clap", 6.5), ("curl", 10)]
    assert files.items() <= files_of(workouts).items()


@pytest.mark.parametrize("answer", FolderNames)
def test_the_user_says_whether_folders_are_labels(workouts, answer):
    for name, folder in ("p0.csv", "ann"), ("p1.csv", "bob"), ("p2.csv", "bob"):
        (workouts / folder).mkdir(exist_ok=True)
        (workouts / name).rename(workouts / folder / name)
    desk = Desk(workouts, "ann/p0.csv")
    assert desk.folder.path_labels == ["ann", "bob"]
    with pytest.raises(HarError, match="whether"):
        desk.change(add=(CURL,))
    desk.folder.answer(answer)
    assert LabelFolder(workouts).path_labels == []
    if answer is FolderNames.LABELS:
        assert [e.spans[0].label for e in entries_of(workouts).values()] == ["ann", "bob", "bob"]
    else:
        assert (desk.labels().stretches, desk.labels().person) == ((), "ann" * (answer == "people"))


def test_a_subfolders_manifest_keeps_its_recordings(workouts):
    (workouts / "day2").mkdir()
    (workouts / "p1.csv").rename(workouts / "day2" / "p1.csv")
    (workouts / "day2" / "manifest.csv").write_text("path,label,start_s,end_s\np1.csv,a,1,2\n")
    desk = Desk(workouts)
    desk.change("day2/p1.csv", add=(SQUAT,))
    assert not desk.manifest.exists()
    desk.change(add=(CURL,))
    assert as_trained(workouts, "day2/p1.csv")[1::2] == [("a", 1), ("squat", 30)]
    assert as_trained(workouts)[1] == ("curl", 10)


def test_the_files_of_several_devices_are_one_recording(workouts):
    (workouts / "p0.csv").rename(workouts / "run_wrist.csv")
    (workouts / "p1.csv").rename(workouts / "run_ankle.csv")
    rows = "".join(f"run_{device}.csv,a,1,2\n" for device in ("wrist", "ankle"))
    (workouts / "manifest.csv").write_text(f"path,label,start_s,end_s\n{rows}")
    desk = Desk(workouts, "run_ankle.csv")
    assert desk.read(desk.name).sensors == ("ankle.accel", "wrist.accel")
    (stretch,) = desk.labels().stretches
    desk.change(remove=(stretch,), add=(CURL, SQUAT))
    table = pd.read_csv(desk.manifest)
    assert table.groupby("path")["label"].agg(list).tolist() == [["curl", "squat"]] * 2


def test_two_servers_lose_nothing_and_overlap_nothing(workouts):
    one, other = Desk(workouts), Desk(workouts)
    one.change(add=(CURL,))
    other.change(add=(SQUAT,))
    one.change(remove=(CURL,), add=(replace(CURL, count=4),))
    for stale in {"remove": (CURL,)}, {"add": (Stretch("knock", 35, 45),)}:
        with pytest.raises(HarError, match="another tab"):
            other.change(**stale)
    assert other.labels().stretches == (replace(CURL, count=4), SQUAT)


def test_a_change_that_is_sent_again_is_made_once(workouts):
    desk = Desk(workouts)
    for change in Change("a", add=(CURL,)), Change("b", remove=(CURL,)), Change("a", add=(CURL,)):
        LabelFolder(workouts).apply("p0.csv", desk.read("p0.csv"), change)
    assert desk.stretches() == []


@pytest.mark.parametrize("text", ["just,some\nwords,here\n", "path,label,start_s\np0.csv,a,soon\n"])
def test_a_manifest_that_cannot_be_read_is_never_overwritten(workouts, text):
    desk = Desk(workouts)
    desk.manifest.write_text(text)
    with pytest.raises(NotSavedYet, match="manifest"):
        desk.change(add=(CURL,))
    assert desk.manifest.read_text() == text


def spreadsheet_of(manifest):
    """Opens it now. The function saves that copy, with a new column and a row more."""
    table = pd.read_csv(manifest)

    def save():
        row = pd.DataFrame([{"path": "p2.csv", "label": "typed", "start_s": 1, "end_s": 2}])
        pd.concat([table.assign(note="mine"), row]).to_csv(
            manifest, index=False, sep=";", decimal=","
        )

    return save


@pytest.mark.parametrize("goes_on", [False, True])
def test_what_a_spreadsheet_saves_over_can_be_put_back(workouts, goes_on):
    desk = Desk(workouts)
    desk.change(add=(CURL,))
    save = spreadsheet_of(desk.manifest)
    desk.change(add=(SQUAT,))
    desk.change(remove=(CURL,), add=(replace(CURL, end_s=14),))
    desk.change("p1.csv", add=(CURL,))
    save()

    desk = Desk(workouts)
    assert desk.folder.missing and desk.folder.is_surely_overwritten
    if goes_on:
        desk.change("p2.csv", add=(SQUAT,))
    desk.folder.restore()
    assert not Desk(workouts).folder.missing
    assert desk.stretches() == [("curl", 10, 14), ("squat", 30, 40)]
    assert desk.labels().stretches[0].cells == {"note": "mine"}
    assert desk.stretches("p1.csv") == [("curl", 10, 15.125)]
    assert desk.stretches("p2.csv")[0] == ("typed", 1, 2)


def test_an_edit_of_the_current_manifest_is_taken_as_it_is(workouts):
    desk = Desk(workouts)
    desk.change(add=(CURL,), seen=(Interval(0, 999),))
    desk.change(add=(SQUAT,))
    desk.manifest.write_text(desk.manifest.read_text().replace("squat", "lunge"))
    spreadsheet_of(desk.manifest)()
    assert desk.stretches() == [("curl", 10, 15.125), ("lunge", 30, 40)]
    assert not desk.folder.missing


def test_a_row_that_may_have_been_deleted_on_purpose_is_only_offered(workouts):
    desk = Desk(workouts)
    desk.change(add=(CURL,), seen=(Interval(0, 999),))
    before = desk.manifest.read_bytes()
    desk.change(add=(SQUAT,))
    desk.manifest.write_bytes(before)
    desk.folder.refresh()
    assert desk.folder.missing and not desk.folder.is_surely_overwritten
    desk.folder.forget_missing()
    assert not Desk(workouts).folder.missing
    assert desk.manifest.read_bytes() == before


def test_the_hidden_folder_of_format_1_opens(workouts):
    stored = Path(__file__).parents[2] / "formats" / "label-v1"
    shutil.copytree(stored, workouts / OWN_FOLDER)
    desk = Desk(workouts)
    assert list(desk.folder.classes) == ["squat", "curl"]
    assert desk.folder.memory.videos == {"p0.csv": Video("p0.mp4", 2.5)}
    desk.folder.restore()
    assert as_trained(workouts)[1] == ("curl", 10)
