import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.errors import HarError
from har_dl.core.recording import Span
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from har_dl.datasets.labels.manifest_rows import read_rows
from tests.support.folders import arrange, labelled, notes, zipped

CLEAN = """path,label,subject,start_s,end_s,position
März/a.csv,walk,007,0.5,2,hand
März/a.csv,NA,007,2,,hand
b.csv,walk,,,,pocket
"""
GERMAN = CLEAN.replace(",", ";").replace("0.5", "0,5")


@pytest.fixture
def root(tmp_path):
    return arrange(tmp_path / "in", unicodedata.normalize("NFD", "März/a.csv"), "b.csv")


def with_manifest(root, content):
    (root / "manifest.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return root


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN.replace("\n", "\r\n").encode("cp1252"),
        f"sep=;\n{GERMAN}".encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Our study,,\n\n" + CLEAN.replace("\n", ",,\n,,,\n"),
        CLEAN.replace(",", " , ").replace("März/a", ".\\märz\\A"),
        CLEAN.replace("path,label,subject,start_s,end_s", "File,Activity,PERSON,Start (s),End (s)"),
        CLEAN + CLEAN,
    ],
)
def test_as_spreadsheets_and_people_save_it(root, content):
    entries = [e for e in Folder(with_manifest(root, content)).entries() if not isinstance(e, str)]
    assert {entry.id: entry.spans for entry in entries} == {
        "März/a.csv": (
            Span("walk", 0.5, 2, "007", {"position": "hand"}),
            Span("NA", 2, subject="007", attributes={"position": "hand"}),
        ),
        "b.csv": (Span("walk", attributes={"position": "pocket"}),),
    }


def test_it_may_be_zipped_in_a_top_folder_or_named_itself(root, monkeypatch):
    with_manifest(root, "path,label\nb.csv,walk\n")
    archive = zipped(root.parent)
    assert labelled(Folder(archive)) == {"in/b.csv": [("walk", None)]}
    monkeypatch.chdir(root)
    assert labelled(Folder("manifest.csv")) == {"b.csv": [("walk", None)]}
    assert "Not in the manifest, so left out: März/a.csv." in notes(Folder("../in"))


def test_a_file_outside_the_folder_is_read_and_watched_but_not_from_a_zip(root):
    arrange(root.parent, "raw/c.csv")
    with_manifest(root, "path,label\n../raw/c.csv,walk\n")
    before = Folder(root).content_key()
    assert labelled(Folder(root)) == {"../raw/c.csv": [("walk", None)]}
    arrange(root.parent, "raw/c.csv", seconds=5)
    assert Folder(root).content_key() != before
    with pytest.raises(HarError, match="outside the zip"):
        labelled(Folder(zipped(root)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,what\nb.csv,walk", "needs a header with path and label"),
        ("path,label\n", "no rows"),
        ("path,label,label\nb.csv,a,b", "two columns named label"),
        ("path,label\nb.csv,stairs, up", "row 2: has more cells"),
        ("path,label\nb.csv,", "no label"),
        ("path,label\nb.csv,walk\n\n,sit", "row 4: the path is empty"),
        ("path,label\nb.csv,walk\nb.csv,sit", "row 3: overlaps row 2"),
        ("path,label\nb.csv,walk\nc.csv,sit", "row 3: c.csv is not there"),
        ("path,label\nc.csv,sit", "count from the manifest's folder"),
        ("path,label,start_s,end_s\nb.csv,walk,3,1", "below end_s"),
        ("path,label,start_s\nb.csv,walk,0:02", "plain number"),
        ("path;label;end_s\nb.csv;walk;1.200", "thousands or a fraction"),
        ("path,label,start_ms\nb.csv,walk,2000", "Give start_s and end_s"),
    ],
)
def test_mistakes_are_named(root, content, message):
    with pytest.raises(HarError, match=message):
        load_corpus(Folder(with_manifest(root, content)))


@pytest.mark.parametrize("cell", ["1,250.5", "1.250,5", "1 250,5", "1250.5 s", "1.2505E3"])
def test_times_as_spreadsheets_show_them(root, cell):
    with_manifest(root, f"path;label;end_s\nb.csv;walk;{cell}")
    assert next(Folder(root).entries()).spans == (Span("walk", 0, 1250.5),)


def test_times_beyond_the_recording_get_a_note(root):
    with_manifest(root, "path,label,start_s,end_s\nb.csv,walk,0,2000\nb.csv,sit,2000,4000")
    assert "in seconds?" in " ".join(load_corpus(Folder(root)).notes)


@given(st.binary(max_size=60), st.sampled_from([b"", b"\xff\xfe", b"path,label,end_s\n"]))
def test_any_bytes_give_rows_or_our_own_error(tmp_path, content, start):
    (tmp_path / "manifest.csv").write_bytes(start + content)
    try:
        rows = read_rows(tmp_path / "manifest.csv", "the manifest")
    except HarError as error:
        assert str(error).startswith("the manifest")
    else:
        assert all({"path", "label"} <= set(row.cells) for row in rows)
