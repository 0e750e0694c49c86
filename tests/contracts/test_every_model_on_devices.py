"""From a wide table of two devices and a pulse to a score, for every model of the raw signal."""

import json

import numpy as np
import pandas as pd
import pytest

import har_dl
from har_dl import evaluate, predict
from har_dl.models.catalogue import MODEL_NAMES, complete_node
from tests.support.commands import SHORT_EPOCHS, metrics_of, trained
from tests.support.devices import worn
from tests.support.synthetic import GAITS

SENSORS = ("heart_rate", "ankle.accel", "ankle.mag", "wrist.accel")
SETTINGS = {name: complete_node({"kind": name}) for name in MODEL_NAMES}
# A fusion's members are among the others.
RAW = [name for name, keys in SETTINGS.items() if not {"features", "members"} & set(keys)]


def wide_table(label, seed):
    """The wrist's gyroscope is not among `SENSORS`."""
    ankle, wrist = (worn(label, 12, each).series for each in (seed, seed + 500))
    time_s = ankle["ankle.accel"].time_s
    columns = {"time (s)": time_s}
    for header, series in {
        "wrist_acc_{} (m/s^2)": wrist["ankle.accel"],
        "wrist_gyro_{} (rad/s)": wrist["ankle.gyro"],
        "ankle_acc_{} (m/s^2)": ankle["ankle.accel"],
        "ankle_mag_{} (uT)": ankle["ankle.mag"],
    }.items():
        columns |= dict(zip(map(header.format, "xyz"), series.values.T, strict=True))
    pulse = ankle["heart_rate"]
    columns["heart_rate (bpm)"] = np.interp(time_s, pulse.time_s, pulse.values[:, 0])
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    root = tmp_path_factory.mktemp("devices")
    for person in range(4):
        for number, label in enumerate(GAITS):
            (folder := root / f"person{person}" / f"gait{number}").mkdir(parents=True)
            wide_table(label, 10 * person + number).to_csv(folder / "run.csv", index=False)
    return root


@pytest.mark.parametrize("name", RAW)
def test_evaluate_gives_the_score_of_training(name, tables, tmp_path, capsys):
    settings = ["task=classify", f"model={name}", "trainer.max_epochs=2", "split.test=[person0]"]
    settings += [SHORT_EPOCHS] if "min_epoch_windows" in SETTINGS[name] else []
    settings += ["model.network=tests.support.own_parts.Net"] if name == "custom" else []
    run = trained(tables, tmp_path / "run", f"data.sensors=[{','.join(SENSORS[::-1])}]", *settings)
    card = har_dl.load(run).card
    assert (card.sensors, card.sensor("ankle.mag").unit) == (SENSORS, "uT")
    capsys.readouterr()
    assert evaluate.main([str(run), str(tables / "person0"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["confusion"] == metrics_of(run)["confusion"]


def test_a_gap_in_a_column_that_is_not_read_changes_no_window(tables, tmp_path):
    model = har_dl.load(trained(tables, tmp_path / "run", "model=rocket"))
    assert model.card.sensors == ("ankle.accel", "wrist.accel")
    table = wide_table("walk", 99)
    table.to_csv(tmp_path / "whole.csv", index=False)
    table.loc[100:400, table.columns.str.contains("gyro|mag|heart")] = np.nan
    table.to_csv(tmp_path / "gap.csv", index=False)
    whole, gap = (model.predict(tmp_path / f"{name}.csv").windows for name in ("whole", "gap"))
    assert len(whole) == 6
    np.testing.assert_array_equal([w.probabilities for w in gap], [w.probabilities for w in whole])


def test_a_table_without_acceleration_is_labelled_without_steps(tables, tmp_path, capsys):
    run = trained(tables, tmp_path / "run", "model=rocket", "data.sensors=[wrist.gyro]")
    wide_table("walk", 99).filter(regex="time|gyro").to_csv(tmp_path / "gyro.csv", index=False)
    capsys.readouterr()
    assert predict.main([str(run), str(tmp_path / "gyro.csv")]) == 0
    printed = capsys.readouterr().out
    assert f"gait{list(GAITS).index('walk')}" in printed and "steps are not counted" in printed
