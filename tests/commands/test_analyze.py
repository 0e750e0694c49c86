import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import f_oneway

from har_dl.analyze import main
from har_dl.core.files import read_csv
from har_dl.features import feature_set
from tests.support.folders import arrange
from tests.support.synthetic import GAITS, HOSTILE_LABEL, write_folder


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    root = tmp_path_factory.mktemp("analysis")
    data = write_folder(root / "Aufnahmen (März), neu", people=3, seconds=12)
    settings = ["data=folder", f"data.path={data}", "features=stats13"]
    assert main([*settings, f"hydra.run.dir={root / 'out'}"]) == 0
    return root / "out", settings


def test_the_anova_file_follows_from_the_feature_file(analysis):
    folder, _ = analysis
    columns = list(feature_set("stats13").columns)
    table = read_csv(folder / "features.csv", columns)
    assert list(table) == ["recording", "person", "start_s", "label", *columns]
    assert set(table["label"]) == set(GAITS)
    anova = read_csv(folder / "anova.csv", ["f_person", "f_person_in_walk"])
    for name, rows in [("f_person", table), ("f_person_in_walk", table.query("label == 'walk'"))]:
        expected = f_oneway(*(each[columns] for _, each in rows.groupby("person"))).statistic
        np.testing.assert_allclose(anova[name], expected, rtol=2e-3)


def test_the_page_stands_alone_and_labels_stay_text(analysis, browser):
    folder, settings = analysis
    page = browser.new_page(viewport={"width": 390, "height": 800})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    assert HOSTILE_LABEL in page.inner_text("main")
    assert page.locator("b").count() == 0
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0)")
    assert page.locator(".small figcaption").all_inner_texts() == sorted(GAITS)
    boxes = [each.bounding_box() for each in page.locator("#components img").all()[:3]]
    assert min(min(box["width"], box["height"]) for box in boxes) > 280
    edges = "all => all.map(cell => cell.getBoundingClientRect().right)"
    assert max(page.locator("td").evaluate_all(edges)) <= 390
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert shlex.split(page.inner_text("pre")) == ["har-dl", "analyze", *settings]
    links = [each.get_attribute("href") for each in page.locator("a").all()]
    assert {*links, "report.html"} == {path.name for path in folder.iterdir()}
    page.close()


def test_an_earlier_analysis_is_never_overwritten(analysis, capsys):
    assert main([f"hydra.run.dir={analysis[0]}"]) == 1
    assert "never overwritten" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "people"),
    [([], range(1, 8)), (["people=test"], range(8, 11)), (["people=all"], range(1, 11))],
)
def test_the_test_people_are_left_out_unless_asked_for(setting, people, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "har_dl.training.analysis.write_analysis", lambda _, table, **__: seen.append(table) or []
    )
    assert main(["features=gait6", *setting]) == 0
    assert set(seen[0].windows["person"]) == set(map(str, people))


@pytest.mark.parametrize(("people", "part"), [("train", "training"), ("test", "testing")])
def test_a_folders_own_test_recordings_are_kept_apart_too(tmp_path, people, part):
    names = [f"{each}/{label}/1.csv" for each in ("training", "testing") for label in ("a", "b")]
    settings = [f"data.path={arrange(tmp_path / 'in', *names)}", f"people={people}"]
    assert main(["data=folder", *settings, "features=gait6", "hydra.run.dir=out"]) == 0
    recordings = read_csv(Path("out/features.csv"))["recording"]
    assert set(recordings) == {f"{part}/a/1.csv", f"{part}/b/1.csv"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "sentence"),
    [
        (["walk/1.csv", "sit/1.csv"], "Fewer than two people are known"),
        (["p/walk/1.csv", "q/sit/1.csv"], "cannot be told apart"),
    ],
)
def test_too_few_people_are_explained(tmp_path, capsys, names, sentence):
    arrange(tmp_path / "in", *names)
    assert main(["data=folder", "data.path=in", "features=gait6"]) == 0
    assert sentence in capsys.readouterr().out
    (page,) = Path("runs").glob("*analysis_folder/report.html")
    assert sentence in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["features=nope"], "Unknown feature set 'nope'"),
        (["features=gait6,body24"], "features=gait6+body24"),
        (["model=lstm"], "analyze takes: data, features"),
        (["people=some"], "train, test, all"),
        (["data=folder"], "needs data.path"),
        (["features=stairs10"], "pressure"),
    ],
)
def test_mistakes_end_in_a_message_and_leave_nothing(capsys, settings, message):
    assert main(settings) == 1
    assert message in capsys.readouterr().err
    assert not list(Path("runs").glob("*"))
