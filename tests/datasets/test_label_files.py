import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from har_dl import read
from har_dl.core.errors import HarError
from har_dl.core.recording import Span
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from har_dl.datasets.labels.tools import parser_of
from har_dl.datasets.labels.writing import label_file_text
from har_dl.describe import main as describe
from tests.support.folders import arrange, clocked, labelled, notes, stretches, zipped
from tests.support.synthetic import HOSTILE_LABEL

START_MS = 1_706_797_799_000
EXPECTED = [("sit", 0.5, 2), ("stairs up", 3, 6.25)]
AUDACITY = "0.500000\t2.000000\tsit\n\\\t100.0\t900.0\n3.000000\t6.250000\tstairs up\n"
BORIS = """Observation id,Total duration,Subject,Behavior,Behavior type,Start (s),Stop (s)
{0},8.0,No focal subject,sit,STATE,0.500,2.000
{0},8.0,No focal subject,stairs up,STATE,3.000,6.250
"""


def eaf(header="", **tiers):
    """Each tier has (label, first slot, last slot), or (label, parent's id)."""
    slots = (f'<TIME_SLOT TIME_SLOT_ID="t{ms}" TIME_VALUE="{ms}"/>' for ms in range(0, 8000, 250))
    text = (
        f"<ANNOTATION_DOCUMENT><HEADER>{header}</HEADER><TIME_ORDER>{''.join(slots)}</TIME_ORDER>"
    )
    for tier, annotations in tiers.items():
        text += f'<TIER TIER_ID="{tier}">'
        for number, (label, first, *last) in enumerate(annotations):
            kind = "ALIGNABLE_ANNOTATION" if last else "REF_ANNOTATION"
            times = f'ANNOTATION_REF="{first}"'
            if last:
                times = f'TIME_SLOT_REF1="t{first}" TIME_SLOT_REF2="t{last[0]}"'
            text += f'<ANNOTATION><{kind} ANNOTATION_ID="{tier}{number}" {times}>'
            text += f"<ANNOTATION_VALUE>{label}</ANNOTATION_VALUE></{kind}></ANNOTATION>"
        text += "</TIER>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}</ANNOTATION_DOCUMENT>'


def task(name, in_terms=lambda s: START_MS + 1000 * s, spans=EXPECTED):
    result = [{"type": "choices", "value": {"choices": ["fine"]}}]
    for label, start_s, end_s in spans:
        value = {"start": in_terms(start_s), "end": in_terms(end_s), "timeserieslabels": [label]}
        result.append({"type": "timeserieslabels", "from_name": "label", "value": value})
    annotations = [{"result": result}, {"result": [], "was_cancelled": True}]
    return {"annotations": annotations, "data": {"series": f"/data/upload/3/1a2b3c4d-{name}"}}


def as_date(time_s):
    return str(np.datetime64(START_MS + round(1000 * time_s), "ms"))


FILES = {
    "walk.txt": AUDACITY,
    "walk labels.txt": "3,0\t6,25\tstairs up\r\n0,5\t2,0\tsit\r\n",
    "walk.events.txt": 'Tuesday\n"0.5","2","sit",\n"3","6.25","stairs up",\n',
    "walk_labels.csv": "label,onset (ms),duration (ms)\nsit,500,1500\nstairs up,3000,3250\n",
    "walk.eaf": eaf(activity=[("sit", 500, 2000), ("stairs up", 3000, 6250)]),
    "walk.csv.eaf": eaf(
        '<LINKED_FILE_DESCRIPTOR LINK_URL="file:///w/walk.csv" TIME_ORIGIN="500"/>',
        sit=[("", 0, 1500)],
        other=[("stairs up", 2500, 5750)],
    ),
    "walk.json": json.dumps(task("renamed.csv")),
    "project.json": json.dumps([task("walk.csv", as_date)]),
    "rows.json": json.dumps([task("walk.csv", lambda s: 50 * s)]),
    "boris.tsv": BORIS.format("Walk").replace(",", "\t"),
    "walk_annotations.csv": "Begin Time - msec;End Time - msec;posture;gait\n"
    "500;2000;sit;\n3000;6250;;stairs up\n",
    "walk.tsv": "default\t\t00:00:00.500\t0.5\t00:00:02.000\t2.0\t00:00:01.500\t1.5\tsit\n"
    "default\t\t00:00:03.000\t3.0\t00:00:06.250\t6.25\t00:00:03.250\t3.25\tstairs up\n",
    "all.txt": "act\t\t500\t2000\tsit\twalk.eaf\nact\t\t3000\t6250\tstairs up\twalk.eaf\n",
}


@pytest.fixture
def walk(tmp_path):
    return clocked(tmp_path / "in/walk.csv")


@pytest.mark.parametrize("name", FILES)
def test_a_file_beside_a_recording_is_its_labels(walk, name, capsys):
    walk.with_name(name).write_text(FILES[name])
    for source in (walk, walk.parent, zipped(walk.parent)):
        assert stretches(Folder(source)) == {"walk.csv": EXPECTED}
    assert describe([str(walk), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["seconds_by_label"] == pytest.approx({"sit": 1.5, "stairs up": 3.25})
    assert facts["unlabelled_s"] == pytest.approx(7.98 - 4.75)
    assert facts["start_time"] == "2024-02-01T14:29:59.000+00:00"


def test_one_export_labels_a_folder_of_people(tmp_path):
    for seed, name in enumerate(["ann/my walk (1).csv", "bob/rest.csv", "bob/later.csv"]):
        clocked(tmp_path / name, seed)
    waiting = task("later.csv") | {"annotations": [], "predictions": task("")["annotations"]}
    tasks = [task("my_walk_1.csv"), task("rest.csv", spans=[]), waiting]
    (tmp_path / "project.json").write_text(json.dumps(tasks))
    assert labelled(Folder(tmp_path)) == {
        "ann/my walk (1).csv": [("sit", "ann"), ("stairs up", "ann")],
        "bob/rest.csv": [("", "bob")],
    }
    assert "left out: bob/later.csv" in notes(Folder(tmp_path))


def test_namesakes_keep_their_own_labels_and_an_edit_is_seen(tmp_path):
    arrange(tmp_path, "p/1.csv", "q/1.csv")
    for person, label in ("p", "sit"), ("q", "run"):
        (tmp_path / person / "1.txt").write_text(f"1\t3\t{label}\n")
    assert load_corpus(Folder(tmp_path)).classes == ("run", "sit")
    (tmp_path / "q/1.txt").write_text("2.000000\t2.000000\t\n")
    assert stretches(Folder(tmp_path)) == {
        "p/1.csv": [("sit", 1, 3)],
        "q/1.csv": [("event", 1.5, 2.5)],
    }
    assert load_corpus(Folder(tmp_path)).classes == ("event", "sit")


def test_a_manifest_wins_where_it_has_a_label(walk):
    walk.with_suffix(".txt").write_text(AUDACITY)
    for label, expected in ("run", ["run"]), ("", ["sit", "stairs up"]):
        walk.with_name("manifest.csv").write_text(f"path,label,subject\nwalk.csv,{label},ann")
        assert labelled(Folder(walk.parent)) == {"walk.csv": [(each, "ann") for each in expected]}


def test_tiers_that_overlap_must_be_chosen_from(walk):
    walk.with_suffix(".eaf").write_text(eaf(move=[("walk", 0, 4000)], pace=[("fast", "move0")]))
    with pytest.raises(HarError, match=r"tier pace: overlaps .* --tier move .*: move, pace"):
        stretches(Folder(walk))
    assert stretches(Folder(walk, read={"tier": "pace"})) == {"walk.csv": [("fast", 0, 4)]}
    with pytest.raises(HarError, match="no label file has that tier"):
        stretches(Folder(walk, read={"tier": "speed"}))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"run.txt": AUDACITY}, r"run\.txt: these labels fit no recording"),
        ({"b.csv": BORIS.format("run"), "walk.txt": AUDACITY}, "labels for run fit no recording"),
        ({"walk.txt": AUDACITY + "7.0 sit\n"}, "line 4 is not start, end and label"),
        ({"walk.txt": "soon\t0.2\tsit\n" + AUDACITY}, "line 1 is not start, end and label"),
        ({"walk.txt": "100\t200\tsit\n"}, "none of the times lies in the recording"),
        ({"walk.txt": "1\t4\trun\n", "walk.eaf": FILES["walk.eaf"]}, "labels in one file"),
        ({"walk.eaf": FILES["walk.eaf"][:-9]}, r"walk\.eaf: its labels cannot be read"),
        ({"walk.eaf": '<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, "entities"),
        ({"b.csv": "Observation id,Time,Behavior\nwalk,1,sit\n"}, "the aggregated events"),
    ],
)
def test_mistakes_are_named(walk, files, message):
    for name, text in files.items():
        walk.with_name(name).write_text(text)
    with pytest.raises(HarError, match=message):
        load_corpus(Folder(walk.parent))


def test_edge_impulse_counts_samples_and_includes_the_last(tmp_path):
    arrange(tmp_path, "training/a.csv", "training/b.csv")
    clocked(tmp_path / "testing/c.csv", seed=9)
    part = {"startIndex": 25, "endIndex": 99, "label": "idle"}
    files = [
        {"path": "training/a.csv", "label": {"type": "label", "label": "wave"}},
        {"path": "training/b.csv", "label": {"type": "unlabeled"}},
        {"path": "testing/c.csv", "label": {"type": "multi-label", "labels": [part]}},
    ]
    (tmp_path / "info.labels").write_text(json.dumps({"version": 1, "files": files}))
    assert stretches(Folder(tmp_path)) == {
        "testing/c.csv": [("idle", 0.5, 2)],
        "training/a.csv": [("wave", 0, np.inf)],
    }


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.sampled_from(
        ["{t}\t{x}\t{y}", "{t}\t{x}\twalk", "ACC,{n},{x:.0f},{y:.0f},{z:.0f}", "{x} {y} {z}"]
    ),
    st.integers(0, 99),
)
def test_samples_are_never_taken_for_labels(tmp_path, line, seed):
    values = np.random.default_rng(seed).normal([100, 200, 300], 9, (100, 3)).round(3)
    lines = (line.format(t=n / 50, n=n, x=x, y=y, z=z) for n, (x, y, z) in enumerate(values))
    (tmp_path / "samples.txt").write_text("\n".join(lines))
    assert parser_of(tmp_path / "samples.txt") is None


@pytest.mark.parametrize("ending", [".txt", ".eaf", ".json"])
def test_a_written_timeline_is_read_back(walk, ending):
    spans = [Span(HOSTILE_LABEL, 0, 1.7), Span("unknown", 1.7, 3.4), Span("walk", 3.4, 7.98)]
    out = walk.with_suffix(ending)
    out.write_text(label_file_text(out, {Path(walk): spans}, read), encoding="utf-8")
    expected = [(HOSTILE_LABEL, 0, 1.7), ("ignore", 1.7, 3.4), ("walk", 3.4, 7.98)]
    assert stretches(Folder(walk.parent)) == {"walk.csv": expected}


def test_another_library_reads_our_elan_file_and_we_read_its(walk):
    pympi = pytest.importorskip("pympi")
    out = walk.with_suffix(".eaf")
    out.write_text(label_file_text(out, {walk: [Span("walk", 1, 2.5)]}, read))
    assert pympi.Eaf(str(out)).get_annotation_data_for_tier("activity") == [(1000, 2500, "walk")]
    theirs = pympi.Eaf()
    theirs.add_tier("moves", part="ann")
    theirs.add_annotation("moves", 500, 2000, "sit")
    theirs.to_file(str(out))
    assert next(Folder(walk).entries()).spans == (Span("sit", 0.5, 2, "ann"),)
