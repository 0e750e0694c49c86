import numpy as np
import optuna
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from har_dl.core.errors import HarError
from har_dl.training.search import study as studies
from har_dl.training.search.space import space_of


def space(*lines):
    return space_of(OverridesParser.create().parse_overrides(list(lines)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("interval(0,1)", FloatDistribution(0, 1)),
        ("int(interval(1,9))", IntDistribution(1, 9)),
        ("tag(log,interval(1e-4,0.1))", FloatDistribution(1e-4, 0.1, log=True)),
        ("tag(log,int(interval(8,64)))", IntDistribution(8, 64, log=True)),
        ("range(2,10,2)", IntDistribution(2, 8, step=2)),
        ("range(0.0,0.6,0.25)", FloatDistribution(0, 0.5, step=0.25)),
        ("choice([1,2],'a b',true)", CategoricalDistribution(["[1,2]", r"a\ b", "True"])),
        ("5,7", CategoricalDistribution(["5", "7"])),
    ],
)
def test_hydras_grammar(text, expected):
    assert space("b=1,2", f"+a={text}", "b=3").searched == {"+a": expected}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a=1", "nothing to search"),
        ("a=interval(2,1)", r"a=interval\(2,1\): cannot be searched"),
        ("a=tag(log,interval(0,1))", "cannot be searched"),
        ("a=range(3,3)", "holds no value"),
        ("seed=0,1", "luckiest"),
        ("data.drop=[a],[b]", "luckiest"),
        ("split.seed=range(0,9)", "luckiest"),
    ],
)
def test_what_cannot_be_searched_is_refused(line, words):
    with pytest.raises(HarError, match=words):
        space(line)


def searched(folder, lines, objective, trials, seed=0, defaults=None):
    folder.mkdir(exist_ok=True)
    with studies.silence_optuna():
        study = studies.open_study(folder, None)
        for number in range(len(study.trials), trials):
            sampler = lambda s: optuna.samplers.TPESampler(seed=s, n_startup_trials=6)  # noqa: E731
            studies.add_proposal(study, space(*lines), sampler, seed, defaults or {})
            value = objective(**study.trials[number].params)
            study.tell(number, value, TrialState.PRUNED if value is None else None)
    return study


def test_proposals_close_in_on_the_best_and_depend_on_the_seed_alone(tmp_path):
    def run(name, trials, seed=0):
        lines = ["x=interval(0,1)", "y=tag(log,interval(1e-5,1))"]
        study = searched(tmp_path / name, lines, lambda x, y: -abs(x - 0.3), trials, seed)
        return [trial.params for trial in study.trials]

    whole = run("whole", 30)
    assert np.median([abs(each["x"] - 0.3) for each in whole[6:]]) < 0.15  # by chance, 0.25
    assert all(each["y"] == float(f"{each['y']:.3g}") for each in whole)
    run("stopped", 8)
    with (tmp_path / "stopped" / "study.log").open("a") as journal:
        journal.write('{"op_code":4,"worker_')
    assert run("stopped", 12) == whole[:12]
    assert run("other", 2, seed=1) != whole[:2]


@pytest.mark.parametrize(
    ("text", "default", "first"),
    [
        ("tag(log,interval(1e-4,0.1))", 0.012345, 0.012345),
        ("interval(0,1)", 0, 0.0),
        ("int(interval(8,64))", 100, 64),
        ("range(10,50,10)", 23, 20),
        ("range(0.0,0.6,0.1)", 0.3, 0.3),
        ("true,false", False, "False"),
        ("[1],[1,2],[3]", [1, 2], "[1,2]"),
        ("a,b,c,d", "c", "c"),
    ],
)
def test_the_first_trial_is_nearest_to_the_defaults(text, default, first, tmp_path):
    lines = [f"+x={text}", "y=interval(0,1)"]
    study = searched(tmp_path, lines, lambda **_: 0, 2, defaults={"x": default, "y": None})
    assert study.trials[0].params["+x"] == first
    assert study.trials[0].params["y"] != study.trials[1].params["y"]


def test_no_values_are_tried_twice_while_others_are_left(tmp_path):
    study = searched(tmp_path, ["x=range(0,9)"], lambda x: x, 10)
    assert sorted(trial.params["x"] for trial in study.trials[:9]) == list(range(9))


def test_a_setting_that_gets_trials_pruned_matters(tmp_path):
    lines = ["x=interval(0,1)", "y=interval(0,1)"]
    study = searched(tmp_path, lines, lambda x, y: None if x > 0.3 else 1 - x, 24)
    with studies.silence_optuna():
        shares = studies.importances(study)
    assert shares["x"] > 0.6
    assert sum(shares.values()) == pytest.approx(1)


def test_pruned_trials_count_as_the_worst_also_where_scores_are_negative(tmp_path):
    """A search for the fewest false events maximises their negative."""
    lines = ["x=interval(0,1)", "y=interval(0,1)"]

    def shares(best):
        study = searched(
            tmp_path / str(best), lines, lambda x, y: None if y > 0.7 else best - x, 16
        )
        with studies.silence_optuna():
            return studies.importances(study)

    assert shares(-9) == pytest.approx(shares(1))
