"""Data sets in which each device has a file or folder of its own."""

import hashlib

import pytest

from har_dl.corpus.loading import load_corpus
from har_dl.datasets.collection import is_collection, open_collection
from har_dl.datasets.folder import Folder
from har_dl.readers import ReadOptions
from har_dl.reports.description import describe
from tests.readers import exports as ex
from tests.support.folders import arrange, labelled

BOTH = ["ankle.accel", "wrist.accel"]
EXPECTED = [("clap", "p1"), ("clap", "p2"), ("wave", "p1"), ("wave", "p2")]


def worn(root, layout, devices=("wrist", "ankle")):
    names = [
        layout.format(person=person, label=label, device=device)
        for label, person in EXPECTED
        for device in devices
    ]
    return arrange(root, *names)


def segments(corpus):
    return sorted((each.label, each.subject) for each in corpus.segments)


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("{person}/{label}/{device}.csv", None),
        ("{person}/{label}/{device}.csv", "{subject}/{label}"),
        ("{person}/{label}/take_1_{device}.csv", None),
        ("{person}/{label}/run1/{device}.csv", None),
        ("{person}/{label}/run1/{device}/data.csv", "{subject}/{label}/{}"),
        ("{device}/{person}/{label}/1.csv", None),
        ("{person}_{label}_{device}.csv", "{subject}_{label}_{device}"),
        ("{device}/{label}_{person}.csv", "{device}/{label}_{subject}"),
    ],
)
def test_the_files_of_devices_that_were_worn_at_once_are_one_recording(tmp_path, layout, pattern):
    folder = Folder(worn(tmp_path, layout), pattern=pattern)
    corpus = load_corpus(folder, BOTH)
    assert (list(corpus.sensors), segments(corpus)) == (BOTH, EXPECTED)
    assert sorted(spans[0] for spans in labelled(folder).values()) == EXPECTED


def test_the_sensors_asked_for_tell_what_the_devices_are_called(tmp_path):
    folder = Folder(worn(tmp_path, "{person}/{label}/{device}.csv", ("dot_a", "dot_b")))
    assert segments(load_corpus(folder, ["dot_a.accel", "dot_b.accel"])) == EXPECTED
    assert segments(load_corpus(folder, ["dot_b.accel"])) == EXPECTED


def test_a_folder_that_trained_on_each_file_by_itself_still_does_and_gets_a_note(tmp_path):
    corpus = load_corpus(Folder(worn(tmp_path, "{person}/{label}/{device}.csv")))
    assert (corpus.sensors, segments(corpus)) == (("accel",), sorted(2 * EXPECTED))
    assert "add 'data.sensors=[ankle.accel,wrist.accel]'" in " ".join(corpus.notes)
    assert len(labelled(Folder(tmp_path, read={"devices": "none"}))) == 8


def test_folders_of_runs_are_read_as_devices_without_being_told(tmp_path):
    corpus = load_corpus(Folder(worn(tmp_path, "{person}/{label}/run1/{device}.csv")))
    assert (list(corpus.sensors), segments(corpus)) == (BOTH, EXPECTED)


def test_labels_that_name_a_part_of_the_body_are_no_devices(tmp_path):
    arrange(tmp_path, "left_leg_raise.csv", "right_leg_raise.csv", "sit.csv")
    assert len(labelled(Folder(tmp_path, pattern="{label}"))) == 3


@pytest.mark.parametrize("paths", [["a"], ["a/wrist.csv", "a/ankle.csv"]])
def test_a_manifest_names_the_folder_or_each_devices_file(tmp_path, paths):
    arrange(tmp_path, "a/wrist.csv", "a/ankle.csv")
    rows = [f"{path},walk,{path[2:-4]}" for path in paths]
    ex.write_lines(tmp_path / "manifest.csv", ["path,label,device", *rows])
    assert segments(load_corpus(Folder(tmp_path), BOTH)) == [("walk", None)]


def test_describe_takes_a_folder_or_zip_of_devices_for_one_recording(tmp_path):
    folder = arrange(tmp_path / "run", "wrist.csv", "ankle.csv")
    for path in (folder, ex.zipped(folder)):
        found = describe(path, ReadOptions(), None, 3.4, lambda entry: None)
        assert found.survey is None
        assert set(BOTH) < set(found.facts.sensors)


def test_an_offset_reaches_the_files_and_the_cache(tmp_path):
    worn(tmp_path, "{person}/{label}/{device}.csv")
    plain = load_corpus(Folder(tmp_path), BOTH)
    late = load_corpus(Folder(tmp_path, read={"offset_s": {"wrist": 1}}), BOTH)
    assert len(plain.signal) - len(late.signal) == 4 * 50


def test_a_file_for_each_sensor_makes_one_recording_and_counts_for_the_cache(tmp_path):
    def write(name, motion, start_s=0):
        t = ex.clock()
        ex.save(tmp_path / name, {"time": t, **ex.axes("{}", motion(t + start_s))})

    for number in (1, 2):
        write(f"walk/run_{number}_ACC.txt", ex.accel, number)
        write(f"walk/run_{number}_GYRO.txt", ex.gyro, number)
    assert list(labelled(Folder(tmp_path))) == ["walk/run_1_ACC.txt", "walk/run_2_ACC.txt"]
    before = Folder(tmp_path).content_key()
    write("walk/run_2_GYRO.txt", ex.gyro, 9)
    assert Folder(tmp_path).content_key() != before


def test_phyphoxs_own_files_may_lie_beside_the_data(tmp_path):
    for label in ("walk", "sit"):
        folder = ex.phyphox(tmp_path / label / "run", pause_s=7.005)
        for file in list((folder / "meta").iterdir()):
            file.rename(folder / file.name)
        (folder / "meta").rmdir()
        for file in ("Linear Acceleration", "Gyroscope", "Pressure"):
            (folder / f"{file}.csv").unlink()
        (folder / "Accelerometer.csv").rename(folder / "Raw Data.csv")
    assert not is_collection(folder)
    entries = [each for each in Folder(tmp_path).entries() if not isinstance(each, str)]
    assert [(each.id, len(each.recording.pieces)) for each in entries] == [
        ("sit/run", 2),
        ("walk/run", 2),
    ]
    with open_collection(tmp_path, ReadOptions()) as found:
        assert list(found.files) == ["sit/run", "walk/run"]


def test_options_that_are_left_alone_do_not_change_what_a_split_is_signed_with(tmp_path):
    (tmp_path / "a.zip").write_bytes(b"zip")
    content = hashlib.sha256(b"." + hashlib.sha256(b"zip").digest()).hexdigest()
    first_release = repr((content, None, (None, "g", None, None, None, None, None, None)))
    key = Folder(tmp_path / "a.zip", read={"accel_unit": "g", "devices": None}).content_key()
    assert key == hashlib.sha256(first_release.encode()).hexdigest()
