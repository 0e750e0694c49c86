import pytest

from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from har_dl.datasets.labels.pattern import compile_pattern
from tests.support.folders import arrange, labelled


@pytest.mark.parametrize(
    ("template", "name", "fields"),
    [
        ("Walk{}_{label}.mat", "team/Walk3_N.mat", {"label": "N"}),
        ("walk*_{label}.mat", "Walk12_S.MAT", {"label": "S"}),
        ("{label}{}.csv", "walk12.csv", {"label": "walk"}),
        ("{label}_{}.csv", "stairs_up_2024_05.csv", {"label": "stairs_up"}),
        ("{label}_{}.csv", "a01_7.csv", {"label": "a01"}),
        ("{person}_{label}_{}.csv", "p1_stairs_up_3.csv", {"subject": "p1", "label": "stairs_up"}),
        ("{position}\\{label} ({}).csv", "hand/sit (2).csv", {"position": "hand", "label": "sit"}),
        ("Walk{}_{label}.mat", "SillyWalk3_N.mat", None),
        ("{label}.csv", "walkxcsv", None),
    ],
)
def test_what_a_template_finds(template, name, fields):
    match = compile_pattern(template).search(name)
    assert (match and match.groupdict()) == fields


@pytest.mark.parametrize("template", ["{label", "Walk{}.mat", "{label}_{label}", "{1}_{label}"])
def test_a_faulty_template_is_named(template):
    with pytest.raises(HarError, match=r"data\.pattern"):
        compile_pattern(template)


def test_the_extension_is_optional_and_other_fields_are_kept(tmp_path):
    root = arrange(tmp_path, "p/hand_walk.csv", "deep/q/pocket_sit.csv")
    folder = Folder(root, pattern="{subject}/{position}_{label}")
    assert list(labelled(folder).values()) == [[("sit", "q")], [("walk", "p")]]
    assert load_corpus(folder).segments[0].attributes == {"position": "pocket"}


def test_names_that_do_not_fit_are_listed(tmp_path):
    root = arrange(tmp_path, "Walk1_N.csv", "Walk2-S.csv")
    with pytest.raises(HarError, match=r"Walk2-S\.csv: does not fit"):
        load_corpus(Folder(root, pattern="Walk{}_{label}.csv"))
    with pytest.raises(HarError, match=r"no name fits.*Walk1_N\.csv"):
        load_corpus(Folder(root, pattern="Run{}_{label}.csv"))
