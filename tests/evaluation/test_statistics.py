import numpy as np
import pytest
from scipy import stats
from sklearn.calibration import calibration_curve
from sklearn.metrics import f1_score
from statsmodels.stats.multitest import multipletests

from har_dl.evaluation import statistics
from har_dl.tasks.classify.scores import ACCURACY, MACRO_F1, tally


def people_with_skills(rng, count, windows=100):
    """Their mean skill is 0.8."""
    person = np.repeat(np.arange(count), rng.integers(windows // 2, 2 * windows, count))
    true = rng.integers(2, size=len(person))
    right = rng.random(len(person)) < rng.uniform(0.62, 0.98, count)[person]
    return true, np.where(right, true, 1 - true), person


def test_intervals_equal_scipys_bootstrap_over_people():
    true, predicted, person = people_with_skills(np.random.default_rng(1), 12)
    cells = np.array([np.bincount((2 * true + predicted)[person == p]) for p in range(12)])

    def both(drawn, axis):
        tn, fp, fn, tp = np.moveaxis(cells[drawn].sum(axis=-2), -1, 0)
        f1 = tp / (2 * tp + fp + fn) + tn / (2 * tn + fp + fn)
        return np.array([(tp + tn) / (tn + fp + fn + tp), f1])

    assert both(np.arange(12), -1)[1] == pytest.approx(f1_score(true, predicted, average="macro"))
    level = 2 * stats.norm.cdf(np.sqrt(12 / 11) * stats.t.ppf(0.975, 11)) - 1
    expected = stats.bootstrap(
        (np.arange(12),), both, method="percentile", confidence_level=level, random_state=3
    ).confidence_interval
    got = statistics.intervals(tally(true, predicted, 2, person), [ACCURACY, MACRO_F1])
    assert np.array(got) == pytest.approx(np.array(expected).T, abs=0.004)


def test_intervals_of_nine_people_cover_the_truth_about_as_often_as_they_say():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        true, predicted, person = people_with_skills(rng, 9)
        low, high = statistics.intervals(tally(true, predicted, 2, person), [ACCURACY])[0]
        covered.append(low <= 0.8 <= high)
    assert 0.92 <= np.mean(covered) <= 0.99


def test_one_person_gives_no_interval():
    assert statistics.intervals(tally(np.array([0, 1]), np.array([0, 0]), 2), [ACCURACY]) == (None,)


def test_paired_test_equals_scipy():
    a, b = np.random.default_rng(0).random((2, 9))
    assert statistics.paired_p(a - b) == pytest.approx(stats.ttest_rel(a, b).pvalue)


def test_five_by_two_follows_dietterichs_formula():
    leads = np.random.default_rng(0).normal(0.02, 0.02, (5, 2))
    squares = sum((a - (a + b) / 2) ** 2 + (b - (a + b) / 2) ** 2 for a, b in leads)
    t = leads[0, 0] / np.sqrt(squares / 5)
    assert statistics.five_by_two_p(leads) == pytest.approx(2 * stats.t.sf(abs(t), 5))


def test_equal_runs_do_not_differ():
    assert statistics.paired_p(np.zeros(8)) == statistics.five_by_two_p(np.zeros((5, 2))) == 1


def test_holm_equals_statsmodels():
    p = np.array([0.04, 0.001, 0.7, 0.012, 0.012, 0.6, 0.011])
    assert statistics.holm(p) == pytest.approx(multipletests(p, method="holm")[1])


def test_reliability_equals_scikit_learn():
    rng = np.random.default_rng(0)
    confidence = np.r_[rng.uniform(0.3, 1, 500), 1.0]
    right = rng.random(501) < confidence**2
    got = statistics.reliability(confidence, right)
    accuracy, sure = calibration_curve(right, confidence, n_bins=10)
    assert got.accuracy == pytest.approx(accuracy)
    assert got.confidence == pytest.approx(sure)
    counts = np.histogram(confidence, np.linspace(0.3, 1, 8))[0]
    assert got.error == pytest.approx(abs(accuracy - sure) @ counts / 501)
