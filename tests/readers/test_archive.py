import os
import stat
import zipfile

import pytest

from har_dl import ReadError, read
from har_dl.readers import is_recording_bundle, is_stray, limits
from har_dl.readers.containers.archive import unpacked
from tests.readers import exports as ex


def make_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zip_is_unpacked_to_a_folder_that_is_removed(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    members = {"Aufnahmen (März)\\a.csv": "1", "b/": "", link: str(tmp_path)}
    with unpacked(make_zip(tmp_path / "a.zip", members)) as folder:
        assert [path.name for path in sorted(folder.rglob("*"))] == ["Aufnahmen (März)", "a.csv"]
    assert not folder.exists()


@pytest.mark.parametrize("name", ["../out.csv", "a/../../out.csv", "..\\out.csv", "{}/out.csv"])
def test_no_member_is_written_outside_the_scratch_folder(tmp_path, monkeypatch, name):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    path = make_zip(tmp_path / "a.zip", {name.format(tmp_path): "1"})
    with pytest.raises(ReadError, match="points outside"), unpacked(path):
        pass
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("limit", "members", "words"),
    [
        ("MAX_MEMBERS", {f"{n}.csv": "" for n in range(11)}, "over 10 files"),
        ("MAX_UNPACKED_BYTES", {"a.csv": "1" * 11}, "would unpack to over"),
        ("MAX_COMPRESSION_FROM_BYTES", {"a.csv": "1" * 10**6}, "200 times its size"),
        ("MAX_FOLDER_DEPTH", {"a/" * 10 + "a.csv": ""}, "nested more than 10"),
    ],
)
def test_a_zip_over_a_limit_is_refused(tmp_path, monkeypatch, limit, members, words):
    monkeypatch.setattr(limits, limit, 10)
    path = make_zip(tmp_path / "a.zip", members)
    with pytest.raises(ReadError, match=words) as caught:
        read(path)
    assert str(caught.value).count("a.zip") == 1


def test_zips_may_be_nested_three_deep(tmp_path):
    path = ex.plain(tmp_path / "run.csv")
    for depth in range(3):
        path = make_zip(tmp_path / f"{depth}.zip", {path.name: path.read_bytes()})
    assert read(path).seconds == 12
    with pytest.raises(ReadError, match="nested more than 3 deep") as caught:
        read(make_zip(tmp_path / "deep.zip", {path.name: path.read_bytes()}))
    assert "har_dl-" not in str(caught.value)


def test_limits_on_duration_span_rate_and_rows(tmp_path, monkeypatch):
    t, path = ex.clock(), tmp_path / "run.csv"
    for factor, words in [(1e6, "over the limit of 35"), (1e12, "3,650 days"), (1e-3, "5000 Hz")]:
        with pytest.raises(ReadError, match=words):
            read(ex.plain(path, t * factor, ex.accel(t)))
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(ReadError, match="over 100 rows"):
        read(ex.plain(path))


def test_a_sheet_with_a_cell_in_the_far_corner_is_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ReadError, match="cells"):
        read(tmp_path / "a.xlsx")


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(ReadError, match="no such file"):
        read(tmp_path / "missing.csv")
    with pytest.raises(ReadError, match="holds no recording"):
        read(tmp_path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(ReadError, match="pipe or a device"):
            read(tmp_path / "pipe")


@pytest.mark.parametrize("write", [ex.phyphox, ex.sensor_logger, ex.matlab_csv])
def test_an_export_is_one_recording_and_a_folder_of_them_is_not(tmp_path, write):
    one = write(tmp_path / "walk" / "one")
    (one / ".DS_Store").write_text("x")
    (one / "notes.txt").write_text("left pocket")
    assert is_recording_bundle(one)
    assert is_recording_bundle(ex.zipped(one))
    assert not is_recording_bundle(one.parent)
    write(tmp_path / "walk" / "two")
    assert not is_recording_bundle(ex.zipped(one.parent))
    with pytest.raises(ReadError, match="not one recording"):
        read(one.parent)


def test_several_matlab_sessions_in_a_folder_are_one_recording_each(tmp_path):
    ex.matlab_csv(ex.matlab_csv(tmp_path, "1"), "2")
    assert not is_recording_bundle(tmp_path)
    kept = sorted(path.name for path in tmp_path.iterdir() if not is_stray(path))
    assert kept == ["sensorlog_accel_1.csv", "sensorlog_accel_2.csv"]


def test_strays_are_told_from_recordings(tmp_path):
    strays = [
        ".DS_Store",
        "._run.csv",
        "Thumbs.db",
        "notes.txt",
        "notes.csv",
        "a.png",
        "~$a.xlsx",
        "a.json",
    ]
    for name in strays:
        (tmp_path / name).write_text("Walked 3 times, on 2 May 2024.")
    (tmp_path / "__MACOSX").mkdir()
    (tmp_path / "walk").mkdir()
    (tmp_path / "empty.csv").touch()
    ex.plain(tmp_path / "run.txt")
    ex.sensor_logger_json(tmp_path / "run.json")
    kept = {path.name for path in tmp_path.iterdir() if not is_stray(path)}
    assert kept == {"walk", "empty.csv", "run.txt", "run.json"}
