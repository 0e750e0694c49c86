import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import f_oneway
from statsmodels.stats.anova import anova_lm

from har_dl.analysis.anova import one_way, summarise, two_way


def unbalanced(seed=0, rows=400):
    rng = np.random.default_rng(seed)
    activity = rng.choice(3, rows, p=[0.6, 0.3, 0.1])
    person = (rng.choice(4, rows, p=[0.4, 0.3, 0.2, 0.1]) + (activity == 1)) % 4
    signal = np.column_stack([activity, person, activity * person, 0 * person])
    values = 0.3 * signal + rng.normal(size=(rows, 4)) + [0, 0, 0, 1000]
    return values.astype(np.float32), activity, person


def frame(values, activity, person):
    return pd.DataFrame({"y": values.astype(float), "a": activity, "p": person})


def test_one_way_agrees_with_scipy_overall_and_within_an_activity():
    values, activity, person = unbalanced()
    cells = summarise(values, activity, person)
    for part, rows in [(cells, activity >= 0), (cells.of_activity(2), activity == 2)]:
        groups = [values[rows & (person == each)].astype(float) for each in np.unique(person[rows])]
        expected, found = f_oneway(*groups), one_way(part, part.person)
        np.testing.assert_allclose(found.f, expected.statistic, rtol=1e-6)
        np.testing.assert_allclose(found.p, expected.pvalue, rtol=1e-5)


def test_the_share_of_variance_is_the_r_squared_of_the_regression():
    values, activity, person = unbalanced()
    cells = summarise(values, activity, person)
    fit = smf.ols("y ~ C(p)", frame(values[:, 1], activity, person)).fit()
    assert one_way(cells, cells.person).share[1] == pytest.approx(fit.rsquared)


def test_two_way_agrees_with_statsmodels_on_unbalanced_cells():
    values, activity, person = unbalanced()
    found = two_way(summarise(values, activity, person))
    terms = (found.activity, found.person, found.interaction)
    for feature, column in enumerate(values.T):
        fit = smf.ols("y ~ C(a) * C(p)", frame(column, activity, person)).fit()
        expected = anova_lm(fit, typ=2).iloc[:3]
        squares = (expected["sum_sq"] / expected["df"]).to_numpy()
        np.testing.assert_allclose([t.f[feature] for t in terms], expected["F"], rtol=1e-6)
        np.testing.assert_allclose([t.p[feature] for t in terms], expected["PR(>F)"], rtol=1e-5)
        assert found.ratio[feature] == pytest.approx(squares[0] / squares[1])


def test_an_empty_cell_costs_the_interaction_a_degree_of_freedom():
    values, activity, person = unbalanced()
    kept = ~((activity == 2) & (person == 0))
    data = frame(values[kept, 2], activity[kept], person[kept]).eval("cell = 10 * a + p")
    full, additive, alone = (
        smf.ols(f"y ~ {f}", data).fit() for f in ("C(cell)", "C(a) + C(p)", "C(a)")
    )
    f, p, df = full.compare_f_test(additive)
    found = two_way(summarise(values[kept], activity[kept], person[kept]))
    assert df == 5
    assert (found.interaction.f[2], found.interaction.p[2]) == pytest.approx((f, p), rel=1e-6)
    assert found.person.f[2] == pytest.approx((alone.ssr - additive.ssr) / 3 / full.mse_resid)


@pytest.mark.filterwarnings("error")
def test_what_cannot_be_tested_is_nan():
    values, activity, person = unbalanced()
    values[:, 0] = 0.1
    cells = summarise(values, activity, person)
    assert np.isnan(one_way(cells, cells.person).p).tolist() == [True, False, False, False]
    assert np.isnan(two_way(cells).ratio).tolist() == [True, False, False, False]
    each_their_own_activity = two_way(summarise(values, person, person))
    assert np.isnan(each_their_own_activity.ratio).all()
    single = summarise(values[:3], np.zeros(3, int), np.arange(3))
    assert np.isnan(one_way(single, single.person).p).all()
