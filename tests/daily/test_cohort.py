"""Which files are a study's recordings, and whose."""

import shutil

import pytest

from har_dl.core.errors import HarError
from har_dl.daily.cohort import open_cohort
from har_dl.readers import ReadOptions
from tests.support.wrists import wrist_in_g, write_wrist

NAMES = ["p1/week1.cwa", "p1/week2.cwa", "p2/week1.cwa", "p3.cwa"]
PEOPLE = dict(zip(NAMES, ["p1", "p1", "p2", "p3"], strict=True))


@pytest.fixture
def study(tmp_path):
    for name in [*NAMES, "README.md", ".DS_Store", "out/days.csv", "out/.har-dl-days/1.txt"]:
        (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("1")
    return tmp_path / "study"


def people(*data, pattern=None):
    with open_cohort(data, ReadOptions(), pattern) as sources:
        return {each.name: each.stated_person or each.person_by_path for each in sources}


def test_a_folder_its_content_and_its_zip_give_the_same_people(study, tmp_path):
    assert people(study) == PEOPLE
    assert people(study / "p1", study / "p2", study / "p3.cwa") == PEOPLE
    assert people(study, study / "p3.cwa", study / "p2" / ".." / "p1") == PEOPLE
    shutil.make_archive(tmp_path / "sent", "zip", tmp_path, "study")
    assert people(tmp_path / "sent.zip") == PEOPLE
    assert people(study / "p3.cwa") == {"p3.cwa": "p3"}


def test_a_pattern_or_a_manifest_names_them(study):
    weeks = {"week1.cwa": "1", "week2.cwa": "2"}
    assert people(study / "p1", pattern="week{person}") == weeks
    assert people(*(study / "p1").iterdir(), pattern="week{person}") == weeks
    assert people(study / "p2" / "week1.cwa", pattern="{person}/{}.cwa") == {"week1.cwa": "p2"}
    with open_cohort([study], ReadOptions(), "week{person}") as sources:
        assert [each.name for each in sources if each.refusal] == ["p3.cwa"]
    (study / "manifest.csv").write_text("File;Participant\r\np2\\week1.cwa;007\r\np3.cwa;\r\n")
    assert people(study) == PEOPLE | {"p2/week1.cwa": "007"}


def test_a_manifest_gives_a_file_one_person(study):
    (study / "manifest.csv").write_text("path,person\np3.cwa,a\np3.cwa,b\n")
    with pytest.raises(HarError, match=r"row 3: p3\.cwa has two people"):
        people(study)
    (study / "manifest.csv").write_text("path,wearer\np3.cwa,a\n")
    with pytest.raises(HarError, match="columns path and person"):
        people(study)


def test_what_is_missing_or_broken_stays_a_recording_that_fails_alone(study):
    (study / "manifest.csv").write_text("path,person\np4.cwa,ada\n")
    (study / "p5.zip").write_text("no zip")
    assert people(study, study / "p5.zip") == PEOPLE | {"p4.cwa": "ada", "p5.zip": "p5"}


def test_files_that_are_named_like_devices_are_recordings_of_their_own(tmp_path):
    for name in ("watch1.csv", "watch2.csv"):
        write_wrist(tmp_path / name, wrist_in_g([("sit", 1)]))
    assert list(people(tmp_path).values()) == ["watch1", "watch2"]
