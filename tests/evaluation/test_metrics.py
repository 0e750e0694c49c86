import numpy as np
import pytest
from sklearn import metrics as sk

from har_dl.reports.run.terminal import print_run
from har_dl.runs.runs import load_run
from har_dl.tasks.classify.scores import score
from tests.support.made_runs import write_run


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("seed", range(5))
def test_scores_equal_scikit_learn(seed):
    """Class 3 is predicted but never true, and class 4 does not occur at all."""
    rng = np.random.default_rng(seed)
    true, predicted = rng.integers(3, size=200), rng.integers(4, size=200)
    labels = range(5)
    got = score(true, predicted, list("abcde"))
    assert got["accuracy"] == pytest.approx(sk.accuracy_score(true, predicted))
    assert got["macro_f1"] == pytest.approx(sk.f1_score(true, predicted, average="macro"))
    assert got["balanced_accuracy"] == pytest.approx(sk.balanced_accuracy_score(true, predicted))
    assert got["confusion"] == sk.confusion_matrix(true, predicted, labels=labels).tolist()
    columns = sk.precision_recall_fscore_support(true, predicted, labels=labels, zero_division=0)
    expected = dict(zip(["precision", "recall", "f1", "support"], columns, strict=True))
    tn, fp, fn, tp = sk.multilabel_confusion_matrix(true, predicted, labels=labels).reshape(5, 4).T
    expected |= {"fpr": fp / (fp + tn), "fnr": fn / np.maximum(fn + tp, 1)}
    for key, values in expected.items():
        assert [each[key] for each in got["per_class"].values()] == pytest.approx(values)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "480 windows of 8 people held out for testing"),
        ({"kind": "5x2"}, "2,400 windows (over 5 repeats) of 8 people, each held out in turn"),
        ({"kind": "kfold", "within": "train"}, "(a validation score)"),
        ({"split_by": "window"}, "split by window (leaky)"),
    ],
)
def test_the_headline_says_who_was_tested(tmp_path, capsys, keys, words):
    print_run(load_run(write_run(tmp_path, **keys)))
    assert words in capsys.readouterr().out
