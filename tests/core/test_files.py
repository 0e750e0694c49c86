import csv
import errno
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from har_dl.core.errors import HarError
from har_dl.core.files import atomic_path, read_csv, write_csv, write_outputs
from tests.support.synthetic import HOSTILE_LABEL


@given(text=st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12))
@example(text=HOSTILE_LABEL)
@example(text="'=already")
@example(text="NA")
@example(text="007")
def test_any_text_survives_csv_and_is_never_a_formula(tmp_path, text):
    path = tmp_path / "table.csv"
    write_csv(path, pd.DataFrame({"label": [text], "value": [-1.5]}))
    assert read_csv(path, ["value"]).values.tolist() == [[text, -1.5]]
    with path.open(newline="", encoding="utf-8") as file:
        assert not list(csv.reader(file))[1][0].startswith(("=", "+", "-", "@"))


def test_a_full_disk_leaves_the_earlier_file_and_no_other(tmp_path):
    path = tmp_path / "metrics.json"
    path.write_text("earlier")
    with pytest.raises(HarError, match=r"metrics\.json.*No space"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_only_what_we_wrote_and_nobody_changed_is_replaced(tmp_path):
    (tmp_path / "empty.c").touch()
    write_outputs({tmp_path / "empty.c": "one\n", tmp_path / "src" / "a.c": "two\n"})
    path = (tmp_path / "src").rename(tmp_path / "moved") / "a.c"
    path.write_bytes(b"two\r\n")  # as git checks it out on Windows
    write_outputs({path: "three\n"})
    assert tree(path.parent) == {path: b"three\n"}
    path.write_text("three, and mine\n")
    with pytest.raises(HarError, match=r"a\.c: exists.*--force"):
        write_outputs({path: "four"})
    write_outputs({path: "four"}, force=True)
    assert path.read_text() == "four"


def test_a_link_stays_a_link_and_is_no_second_name(tmp_path):
    link, target = tmp_path / "link.csv", tmp_path / "target.csv"
    link.symlink_to(target)
    write_outputs({link: "first"})
    assert link.is_symlink()
    assert target.read_text() == "first"
    with pytest.raises(HarError, match="two outputs"):
        write_outputs({link: "a", target: "b"}, force=True)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize(
    ("owner", "name", "failing_call"),
    [(os, "fsync", n) for n in range(3)] + [(Path, "replace", n) for n in range(5)],
)
def test_several_files_appear_whole_or_not_at_all(
    tmp_path, monkeypatch, fault, owner, name, failing_call
):
    paths = [tmp_path / "a.h", tmp_path / "new" / "folder" / "b.c", tmp_path / "c.c"]
    write_outputs({paths[0]: "old a", paths[2]: "old c"})
    before, real, calls = tree(tmp_path), getattr(owner, name), iter(range(99))

    def failing(*arguments):
        if next(calls) == failing_call:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)
    with pytest.raises((HarError, KeyboardInterrupt)):
        write_outputs(dict.fromkeys(paths, "new"))
    assert tree(tmp_path) == before


def test_outputs_are_written_without_a_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HAR_DL_CACHE", str(tmp_path / "file" / "cache"))
    write_outputs({tmp_path / "out.csv": "first"})
    with pytest.raises(HarError, match="--force"):
        write_outputs({tmp_path / "out.csv": "second"})
