import json
import os
import shutil
import unicodedata
import zipfile

import numpy as np
import pytest

from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Entry
from har_dl.datasets.folder import Folder
from har_dl.datasets.relabelled import relabelled
from har_dl.readers import ReadOptions
from har_dl.reports.description import describe
from tests.support.folders import arrange, labelled, notes, write_table, zipped
from tests.support.synthetic import GAITS, HOSTILE_LABEL, motion, write_csv, write_folder


def test_label_folders(tmp_path):
    folder = Folder(arrange(tmp_path, "walk/a.csv", "walk/b.csv", "sit/a.csv"))
    assert labelled(folder) == {
        "sit/a.csv": [("sit", None)],
        "walk/a.csv": [("walk", None)],
        "walk/b.csv": [("walk", None)],
    }
    assert "as <label>/<recording>: sit, walk. The people are unknown." in notes(folder)


def test_person_and_label_folders_under_an_awkward_path(tmp_path):
    root = write_folder(tmp_path / "Aufnahmen (März) [2], neu", people=2, seconds=2)
    found = labelled(Folder(root))
    assert len(found) == 2 * len(GAITS)
    assert found[f"p1/{HOSTILE_LABEL}/run.csv"] == [(HOSTILE_LABEL, "p1")]


@pytest.mark.parametrize("wrapper", ["", "data/", "export/data/"])
@pytest.mark.parametrize("people", [("", ""), ("a/", "b/")])
def test_a_zip_may_wrap_everything_in_top_folders(tmp_path, wrapper, people):
    names = [f"{wrapper}{people[0]}walk/1.csv", f"{wrapper}{people[1]}sit/1.csv"]
    root = arrange(tmp_path / "in", *names)
    (root / "__MACOSX").mkdir()
    (root / "__MACOSX" / "._1.csv").write_bytes(b"\0\5\x16\7")
    first, second = (person[:1] or None for person in people)
    expected = {names[0]: [("walk", first)], names[1]: [("sit", second)]}
    assert labelled(Folder(zipped(root))) == expected


def test_names_in_a_zip_are_the_users_never_scratch_paths(tmp_path):
    root = arrange(tmp_path / "in", "walk/a.csv", "sit/b.csv")
    (root / "sit/b.csv").write_text("a,b\n1,2\n")
    archive = zipped(root)
    error, entry, *_ = Folder(archive).entries()
    assert entry.recording.name == f"{archive}/walk/a.csv"
    assert str(error).startswith(f"{archive}/sit/b.csv")


def test_recordings_may_be_folders_or_zips_of_any_app_and_rate(tmp_path):
    root = tmp_path / "in"
    write_csv(root / "walk/plain.csv", "walk", 6, rate_hz=200)
    for seed, name in enumerate(["walk/unpacked", "sit/packed"]):
        time_s = np.arange(180) / 30
        for file, sensor, unit in [
            ("Accelerometer", "accel", "m/s^2"),
            ("Gyroscope", "gyro", "rad/s"),
        ]:
            columns = dict(zip("XYZ", motion("walk", time_s, seed)[sensor].T, strict=True))
            table = {"Time (s)": time_s} | {f"{a} ({unit})": v for a, v in columns.items()}
            write_table(root / name / f"{file}.csv", table)
    zipped(root / "sit/packed")
    shutil.rmtree(root / "sit/packed")
    corpus = load_corpus(Folder(root), ["accel", "gyro"])
    assert [(each.recording, each.label) for each in corpus.segments] == [
        ("sit/packed.zip", "sit"),
        ("walk/plain.csv", "walk"),
        ("walk/unpacked", "walk"),
    ]
    assert [each.stop - each.first for each in corpus.segments] == pytest.approx([300] * 3, abs=5)


def test_strays_and_earlier_runs_are_passed_over_and_nothing_is_written(tmp_path):
    root = arrange(tmp_path, "walk/a.csv", "sit/a.csv", ".git/x.csv")
    strays = [".DS_Store", "notes.txt", "walk/README.md", "walk/._a.csv", "sit/Thumbs.db"]
    (root / "runs/0").mkdir(parents=True)
    for name in [*strays, "runs/0/versions.txt", "runs/0/predictions.csv"]:
        (root / name).write_text("phone in the left pocket")
    before = sorted(root.rglob("*"))
    assert load_corpus(Folder(root)).classes == ("sit", "walk")
    assert sorted(root.rglob("*")) == before


def test_a_label_is_one_class_however_its_accents_are_stored(tmp_path):
    apart, latin = unicodedata.normalize("NFD", "Hüpfen"), os.fsdecode("Hüpfen".encode("cp1252"))
    root = arrange(tmp_path, "a/Hüpfen/1.csv", f"b/{apart}/1.csv", f"c/{latin}/1.csv")
    assert labelled(Folder(root)) == {f"{p}/Hüpfen/1.csv": [("Hüpfen", p)] for p in "abc"}


def test_labels_that_differ_only_in_spelling_get_a_note(tmp_path):
    root = arrange(tmp_path, "a/stairs up/1.csv", "b/Stairs_Up/1.csv")
    assert "Stairs_Up and stairs up count as different labels" in notes(Folder(root))


def test_links_are_followed_but_never_in_circles(tmp_path):
    root = arrange(tmp_path / "in", "walk/a.csv")
    (root / "sit").symlink_to(arrange(tmp_path / "elsewhere", "b.csv"))
    (root / "a-second-name").symlink_to("walk")
    (root / "walk/loop").symlink_to("..")
    (root / "walk/above").symlink_to("../..")
    assert labelled(Folder(root)) == {"sit/b.csv": [("sit", None)], "walk/a.csv": [("walk", None)]}
    assert "walk/loop links back" in notes(Folder(root))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a.csv", "b.csv"], "nothing says what was recorded"),
        (["walk/a.csv", "p/sit/b.csv"], "walk/a.csv and p/sit/b.csv lie at different depths"),
        (["p/mon/walk/a.csv", "q/tue/sit/a.csv"], "3 folders deep"),
        (["walk/p/1.csv", "sit/q/1.csv"], "{label}/{subject}/{}"),
        (["p/walk.csv", "p/sit.csv", "q/sit.csv"], "{subject}/{label}"),
        ([], "holds no recordings"),
    ],
)
def test_an_ambiguous_layout_is_refused(tmp_path, names, message):
    with pytest.raises(HarError) as caught:
        load_corpus(Folder(arrange(tmp_path, *names)))
    assert message in str(caught.value)


def test_all_unusable_files_are_listed_at_once_or_skipped(tmp_path):
    root = arrange(tmp_path, "walk/good.csv", "sit/good.csv")
    (root / "walk/table.csv").write_text("a,b\n1,2\n")
    (root / "sit/cut.zip").write_bytes(b"PK\3\4 cut short")
    (root / "sit/gone.csv").symlink_to("nowhere.csv")
    write_csv(root / "walk/slow.csv", "walk", rate_hz=2)
    bad = ["walk/table.csv", "sit/cut.zip", "sit/gone.csv", "walk/slow.csv"]
    with pytest.raises(HarError, match=r"data\.skip_unreadable=true") as caught:
        load_corpus(Folder(root))
    assert all(name in str(caught.value) for name in bad)
    corpus = load_corpus(Folder(root, skip_unreadable=True))
    assert list(corpus.fingerprints) == ["sit/good.csv", "walk/good.csv"]
    skipped = [note for note in corpus.notes if note.startswith("Skipped")]
    assert len(skipped) == 4
    assert all(name in " ".join(skipped) for name in bad)


def session(path, seed=0, **columns):
    """Eight seconds, with each column's values in equal parts."""
    time_s = np.arange(400) / 50
    accel = dict(zip(("ax", "ay", "az"), motion("walk", time_s, seed)["accel"].T, strict=True))
    parts = {name: np.repeat(values, 400 // len(values)) for name, values in columns.items()}
    return write_table(path, {"time": time_s} | accel | parts)


def test_label_columns_with_folders_for_the_people(tmp_path):
    session(tmp_path / "a/1.csv", label=["walk", "sit"])
    session(tmp_path / "b/1.csv", 1, label=["sit"])
    corpus = load_corpus(Folder(tmp_path))
    assert [(s.subject, s.label, s.start_s, s.stop - s.first) for s in corpus.segments] == [
        ("a", "walk", 0, 200),
        ("a", "sit", 4, 200),
        ("b", "sit", 0, 400),
    ]


def test_one_table_can_be_the_whole_data_set(tmp_path):
    file = session(tmp_path / "all.csv", label=["walk", "sit"] * 2, subject=["a", "b"])
    expected = [("walk", "a"), ("sit", "a"), ("walk", "b"), ("sit", "b")]
    assert labelled(Folder(file)) == {"all.csv": expected}


def test_a_label_column_that_adds_nothing_gives_way_to_the_folders(tmp_path):
    session(tmp_path / "walk/1.csv", label=["7"], subject=["a"])
    session(tmp_path / "sit/1.csv", 1, label=["7"], subject=["b"])
    assert labelled(Folder(tmp_path)) == {
        "sit/1.csv": [("sit", "b")],
        "walk/1.csv": [("walk", "a")],
    }
    assert "label column (7) gives way" in " ".join(load_corpus(Folder(tmp_path)).notes)


def test_a_folder_never_hides_a_label_column_that_changes(tmp_path):
    session(arrange(tmp_path, "sit/1.csv") / "walk/1.csv", label=["walk", "rest"])
    with pytest.raises(HarError, match="folder says 'walk', but its label column has rest, walk"):
        load_corpus(Folder(tmp_path))
    assert labelled(Folder(tmp_path, pattern="{label}/{}"))["walk/1.csv"] == [("walk", None)]


def test_read_options_reach_the_files(tmp_path):
    (tmp_path / "walk").mkdir()
    np.savetxt(tmp_path / "walk/1.csv", motion("walk", np.arange(100) / 25)["accel"], "%.4f", ",")
    entry = next(Folder(tmp_path, read={"columns": "x,y,z", "rate_hz": 25}).entries())
    assert isinstance(entry, Entry), entry
    assert entry.recording.rate_hz == pytest.approx(25)
    with pytest.raises(HarError, match=r"data\.read\.rate\b"):
        Folder(tmp_path, read={"rate": 25})


def test_a_missing_or_damaged_source_is_named(tmp_path):
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4 cut short")
    for path, message in [(None, "needs data.path"), ("nope", "no such"), ("cut.zip", "cut.zip")]:
        with pytest.raises(HarError, match=message):
            load_corpus(Folder(path and tmp_path / path))


def test_the_real_stairs_have_a_day_for_a_person(real_data):
    corpus = load_corpus(Folder(real_data / "stairs.zip"), ["accel", "pressure"])
    assert corpus.classes == ("downstairs", "level", "upstairs")
    assert len(corpus.fingerprints) == len(zipfile.ZipFile(real_data / "stairs.zip").namelist())
    assert len({each.subject for each in corpus.segments}) == 15
    assert not corpus.has_gravity


def test_the_made_up_folders_have_the_labels_of_their_index(real_exports):
    index = json.loads((real_exports / "made-more/index.json").read_text(encoding="utf-8"))
    folders = [each for each in index if "seconds_by_label" in each and "." not in each["path"]]
    assert folders
    for facts in folders:
        found = describe(
            real_exports / "made-more" / facts["path"], ReadOptions(), None, 3.4, print
        )
        assert found.facts.seconds_by_label == pytest.approx(facts["seconds_by_label"], abs=0.01)


def test_a_table_of_the_people_above_the_recordings_is_passed_over(tmp_path):
    root = arrange(tmp_path, "study/p/walk/1.csv", "study/q/sit/1.csv")
    (root / "people.csv").write_text("name,age\np,30\nq,41\n")
    assert list(labelled(Folder(root)).values()) == [[("walk", "p")], [("sit", "q")]]
    assert "passed over: people.csv" in notes(Folder(root))


def test_folders_named_like_the_label_column_are_not_people(tmp_path):
    session(tmp_path / "pauses/Walk/1.csv", label=["walk", "rest"])
    session(tmp_path / "pauses/Sit/1.csv", label=["sit"])
    assert {s.subject for s in load_corpus(Folder(tmp_path / "pauses")).segments} == {None}
    session(tmp_path / "blanks/p/walk/1.csv", label=["", "walk"])
    (segment,) = load_corpus(Folder(tmp_path / "blanks")).segments
    assert (segment.subject, segment.label, segment.start_s) == ("p", "walk", 4)


def test_a_label_column_may_hold_one_kind_of_event_or_none(tmp_path):
    session(tmp_path / "ann/1.csv", label=[""])
    session(tmp_path / "ann/2.csv", 1, label=["", "fall"])
    session(tmp_path / "bob/1.csv", 2, label=["fall", ""])
    found = [
        (s.subject, s.label, s.start_s) for s in load_corpus(Folder(tmp_path)).whole().segments
    ]
    assert found == [
        ("ann", "background", 0),
        ("ann", "background", 0),
        ("ann", "fall", 4),
        ("bob", "fall", 0),
        ("bob", "background", 4),
    ]


@pytest.mark.parametrize(
    ("names", "by"),
    [
        (["training/{}.1.csv", "training/{}.2.csv", "testing/{}.3.csv"], "recording"),
        (["train/{}/1.csv", "val/{}/2.csv", "test/{}/3.csv"], "recording"),
        (["Train/p/{}/1.csv", "Train/q/{}/2.csv", "Test/r/{}/3.csv"], "subject"),
        (["p/train/{}/1.csv", "q/train/{}/2.csv", "p/test/{}/3.csv"], "recording"),
    ],
)
def test_folders_to_train_and_test_on_are_the_split(tmp_path, names, by):
    arrange(tmp_path, *(name.format(label) for name in names for label in ("idle", "wave")))
    windows = cut_windows(load_corpus(Folder(tmp_path)))
    plan = plan_split(windows, Split())
    assert (windows.classes, plan.by) == (("idle", "wave"), by)
    (fold,) = plan.folds
    assert set(fold.test.table().recording) == {names[2].format(label) for label in windows.classes}
    if "val" in names[1]:
        assert set(fold.val.table().recording) == {"val/idle/2.csv", "val/wave/2.csv"}


def test_renaming_a_class_leaves_each_device_a_recording_of_its_own(tmp_path):
    folder = Folder(arrange(tmp_path, "p/walk/wrist.csv", "p/walk/ankle.csv"))
    renamed = load_corpus(relabelled(folder, {"walk": "stroll"}))
    assert (renamed.sensors, len(renamed.recordings)) == (("accel",), 2)


def matlab_csv(folder, stamp, seed=0):
    for kind, sensor in [("accel", "accel"), ("angvel", "gyro")]:
        values = motion("walk", np.arange(99) / 50, seed * (kind == "angvel") + stamp)[sensor]
        stamps = {"timestamp": 1_700_000_000_000 + 20 * np.arange(99)}
        axes = dict(zip("XYZ", values.T, strict=True))
        write_table(folder / f"sensorlog_{kind}_{stamp}.csv", stamps | axes)


def test_a_label_folder_may_hold_the_sensor_files_of_one_recording_or_of_several(tmp_path):
    for stamp, folder in enumerate(["p/walk", "p/walk", "p/sit", "q/walk"]):
        matlab_csv(tmp_path / folder, stamp)
    assert labelled(Folder(tmp_path)) == {
        "p/sit": [("sit", "p")],
        "p/walk/sensorlog_accel_0.csv": [("walk", "p")],
        "p/walk/sensorlog_accel_1.csv": [("walk", "p")],
        "q/walk": [("walk", "q")],
    }
    before = load_corpus(Folder(tmp_path), ["gyro"]).signal
    matlab_csv(tmp_path / "p/walk", 1, seed=9)
    assert not np.allclose(load_corpus(Folder(tmp_path), ["gyro"]).signal, before)
