import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.io import arff

from har_dl.analysis.table import FeatureTable, write_arff, write_feature_csv
from har_dl.core.files import read_csv
from tests.support.synthetic import HOSTILE_LABEL, gait_windows

WEKA = Path("/usr/share/java/weka.jar")
LABELS = (HOSTILE_LABEL, "it's 100% {odd}", "back\\slash", "?", "two\nlines", "歩く")


def table_of(labels, rows=12):
    values = np.random.default_rng(0).lognormal(0, 9, (rows, 2)).astype(np.float32)
    windows = pd.DataFrame({"person": "007", "label": np.resize(labels, rows)})
    return FeatureTable("a 'b'", ("energy-1,8", "angle(x)"), values, windows, labels)


def test_the_csv_brings_back_every_value_and_label_across_batches(tmp_path):
    table = table_of(LABELS, rows=2100)
    write_feature_csv(tmp_path / "f.csv", table)
    back = read_csv(tmp_path / "f.csv", table.columns)
    assert back["label"].tolist() == table.windows["label"].tolist()
    np.testing.assert_array_equal(back[list(table.columns)].to_numpy(np.float32), table.values)
    assert "'=1+1" in (tmp_path / "f.csv").read_text(encoding="utf-8")


def test_the_arff_holds_the_exact_features_and_no_person(tmp_path):
    table = table_of(("walk", "sit"))
    write_arff(tmp_path / "f.arff", table)
    data, meta = arff.loadarff(tmp_path / "f.arff")
    assert meta.names() == [*table.columns, "class"]
    np.testing.assert_array_equal(data["angle(x)"].astype(np.float32), table.values[:, 1])
    assert data["class"].tolist() == [b"walk", b"sit"] * 6


@pytest.mark.skipif(not (WEKA.exists() and shutil.which("java")), reason="needs Debian's weka")
def test_weka_reads_hostile_labels_as_they_are(tmp_path):
    table = table_of(LABELS)
    write_arff(tmp_path / "f.arff", table)
    java = ["java", "-Dfile.encoding=UTF-8", "-cp", WEKA, "weka.core.converters.XRFFSaver"]
    subprocess.run([*java, "-i", "f.arff", "-o", "f.xrff"], cwd=tmp_path, check=True)
    document = ElementTree.parse(tmp_path / "f.xrff")
    assert [each.get("name") for each in document.iter("attribute")] == [*table.columns, "class"]
    assert tuple(each.text for each in document.iter("label")) == LABELS
    assert [row[2].text for row in document.iter("instance")] == [*LABELS, *LABELS]


def test_combined_sets_keep_their_columns_apart():
    windows = gait_windows(people=2)
    table = FeatureTable.of(windows, ["body18", "body24"])
    assert len(set(table.columns)) == 42
    np.testing.assert_array_equal(table.values[:, 18:], windows.features("body24"))
