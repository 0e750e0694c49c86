import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.errors import HarError
from har_dl.core.recording import Span
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from har_dl.datasets.labels.manifest import read_manifest
from tests.support.folders import arrange, clocked, labelled, notes, stretches, zipped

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
        ("path,label,start_s,end_s\nb.csv,walk,3,1", "row 2: ends at 1 s, before its start"),
        ("path,label,start_s\nb.csv,walk,soon", "start_s: 'soon' is no time"),
        ("path,label,start,end\nb.csv,walk,2000,3000", "none of the times lies in the recording"),
        ("path,label,start\nb.csv,walk,2024-05-31 10:00", "dates, but it has no such clock"),
        ("path,label,count\nb.csv,walk,ten", "count is 'ten'"),
        ("path;label;end_s\nb.csv;walk;1.200", "thousands or a fraction"),
        ("path,label,start_frame\nb.csv,walk,20", "start_frame counts. Give start_s"),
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


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Begin Time - ss.msec,End Time - ss.msec", "0.500,2.500"),
        ("onset,offset", "0.5,2.5"),
        ("from,to", "0.5,2.5"),
        ("t_start,t_end", "0.5,2.5"),
        ("start_idx,end_idx", "25,125"),
        ("startSample,length", "25,100"),
        ("start (ms),stop (ms)", "500,2500"),
        ("start_s,duration_s", "0.5,2"),
        ("offset,duration", "0.5,2"),
        ("start_s,end_s,start_time,duration", "0.5,2.5,09:30,77"),
        ("begin,end", "0:00.5,0:02.5"),
        ("start,end", "00:00:00.500,00:00:02.500"),
        ("start,end", "14:29:59.5,2:30:01.5 PM"),
        ("start,end", "2024-02-01 14:29:59.5,2024-02-01T14:30:01.5"),
        ("start,end", "01/02/2024 14:29:59.5,01/02/2024 14:30:01.5"),
        ("start,end", "2024-02-01T15:29:59.5+01:00,2024-02-01T14:30:01.5Z"),
        ("start,end", "1706797799.5,1706797801.5"),
    ],
)
def test_a_stretch_under_any_names_and_in_any_notation(tmp_path, header, times):
    clocked(tmp_path / "b.csv")
    with_manifest(tmp_path, f"path,label,{header}\nb.csv,walk,{times}")
    assert stretches(Folder(tmp_path)) == {"b.csv": [("walk", 0.5, 2.5)]}


def test_a_time_that_fits_in_two_ways_is_refused(tmp_path):
    clocked(tmp_path / "b.csv", start_ms=1706745600_000 + 2000)  # two seconds past midnight
    with_manifest(tmp_path, "path,label,start,end\nb.csv,walk,00:00:03,00:00:05")
    with pytest.raises(HarError, match="time since the first sample or times of day"):
        stretches(Folder(tmp_path))


def test_points_background_and_time_to_ignore(tmp_path):
    clocked(tmp_path / "b.csv")
    rows = ["background,0,8", "walk,1,3.1", "sit,3,4", "tap,6,6", "tap,6.4,6.4", "ignore,2,3.5"]
    with_manifest(tmp_path, "path,label,start,end\n" + "".join(f"b.csv,{r}\n" for r in rows))
    (found,) = load_corpus(Folder(tmp_path)).recordings.values()
    assert [each.label[:3] for each in found.annotations] == [
        "bac",
        "wal",
        "ign",
        "sit",
        "bac",
        "tap",
        "tap",
        "bac",
    ]
    assert [each.end_s for each in found.annotations] == pytest.approx(
        [1, 2, 3.5, 4, 5.5, 6.2, 6.9, 8]
    )


def test_counts_and_labels_in_full_width_or_another_encoding(root):
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "walk")
    with_manifest(root, f"path,label,end_s,start_s,Reps\nb.csv,{wide},2,,12\nb.csv,walk,,2,")
    spans = next(Folder(root).entries()).spans
    assert [(span.label, span.count) for span in spans] == [("walk", 12), ("walk", None)]
    with_manifest(root, "path,label\nb.csv,chůze".encode("cp1250"))
    assert labelled(Folder(root, read={"encoding": "cp1250"})) == {"b.csv": [("chůze", None)]}
    assert "manifest.csv: The text is not Unicode" in notes(Folder(root))


@given(st.text(max_size=60), st.sampled_from(["", "path,label,end_s\n", "path;label;from;to\n"]))
def test_any_text_gives_rows_or_our_own_error(content, start):
    try:
        table = read_manifest(start + content, "the manifest")
    except HarError as error:
        assert str(error).startswith("the manifest")
    else:
        assert all({"path", "label"} <= set(row) for row in table.rows.values())
