import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from har_dl import predict
from har_dl.corpus.splits import Split, plan_split
from har_dl.models.base import FitContext, Model
from har_dl.models.calibration import Calibrated
from har_dl.tasks.classify.task import Classify
from har_dl.training.fitting import fit_folds
from tests.support.commands import trained
from tests.support.synthetic import gait_windows, write_csv, write_folder


class Boastful(Model):
    """Always 98% sure: always right on a recording that it has seen, and else seven in ten."""

    fits_quickly = True

    def fit(self, train, val, context):
        self.seen = train.segments

    def predict(self, windows):
        wrong = (windows.rows % 10 < 3) & ~np.isin(windows.segments, self.seen)
        return 0.01 + 0.97 * np.eye(3)[(windows.labels + wrong) % 3]


def calibrated(model, train):
    model = Calibrated(model)
    model.fit(train, train.take(slice(0)), FitContext())
    return model


def of_one_person(windows):
    segments = tuple(replace(each, subject="p0") for each in windows.corpus.segments)
    return replace(windows, corpus=replace(windows.corpus, segments=segments))


@pytest.mark.parametrize("people", [gait_windows, lambda: of_one_person(gait_windows())])
def test_without_validation_it_is_as_sure_as_it_is_right_on_folds(people):
    windows = people()
    assert calibrated(Boastful(), windows).predict(windows).max(axis=1) == pytest.approx(0.7, 0.02)


def test_the_training_people_may_be_any_part_of_the_corpus():
    (fold,) = plan_split(gait_windows(), Split(test=["p0"], val=0)).folds
    confidence = calibrated(Boastful(), fold.train).predict(fold.train).max(axis=1)
    assert confidence == pytest.approx(0.7, 0.03)


def test_one_take_of_each_class_or_a_slow_model_stays_uncalibrated():
    assert calibrated(Boastful(), gait_windows(people=1)).temperature is None
    slow = Boastful()
    slow.fits_quickly = False
    assert calibrated(slow, gait_windows()).temperature is None


@pytest.mark.parametrize(("people", "is_calibrated"), [(3, True), (1, False)])
def test_predict_shows_a_confidence_only_if_it_is_calibrated(
    people, is_calibrated, tmp_path, capsys
):
    run = trained(
        write_folder(tmp_path / "data", people), tmp_path / "run", "model=knn", "split=none"
    )
    command = [str(run), str(write_csv(tmp_path / "walk.csv", "walk", seed=99))]
    capsys.readouterr()
    assert predict.main([*command, "--out", str(tmp_path / "out.csv")]) == 0
    assert ("confidence" in capsys.readouterr().out.split()) == is_calibrated
    assert pd.read_csv(tmp_path / "out.csv").confidence.notna().tolist() == [is_calibrated]
    assert predict.main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["calibrated"] is is_calibrated


@pytest.mark.parametrize("exports", [True, False])
def test_cross_validation_calibrates_any_model_on_its_own_folds(monkeypatch, exports):
    monkeypatch.setattr(Boastful, "fits_quickly", False)
    plan = plan_split(gait_windows(), Split("loso", val=0))
    outcomes, final = fit_folds(Classify(), Boastful, plan, FitContext(), jobs=1, final=exports)
    of_file = [final.model.predict(plan.pool)] if exports else []
    for probabilities in (*(o.probabilities for o in outcomes), *of_file):
        assert probabilities.max(axis=1) == pytest.approx(0.7, 0.02)
