from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.errors import HarError
from har_dl.corpus.groups import group_windows
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from tests.support.synthetic import Gaits, gait_windows


@pytest.fixture(scope="module")
def windows():
    return gait_windows(people=10, seconds=10.0)


def ids(windows, column="person"):
    return set(windows.table()[column])


class Edited(Gaits):
    def __init__(self, edit, **options):
        super().__init__(**options)
        self.edit = edit

    def content_key(self):
        return super().content_key() + self.edit.__name__

    def entries(self):
        return self.edit(list(super().entries()))


@given(
    kind=st.sampled_from(["holdout", "kfold", "loso", "5x2"]),
    by=st.sampled_from(["subject", "recording"]),
    val=st.sampled_from([0, 0.15, 0.4]),
    within=st.sampled_from(["all", "train"]),
    seed=st.integers(0, 99),
)
def test_no_group_is_on_two_sides(windows, kind, by, val, within, seed):
    split = Split(kind, by, val=val, within=within, seed=seed)
    plan = plan_split(windows, split)
    column = "person" if by == "subject" else "recording"
    assert plan.folds
    for fold in plan.folds:
        parts = [ids(part, column) for part in (fold.train, fold.val, fold.test)]
        assert parts[0] and parts[2]
        assert sum(map(len, parts)) == len(set.union(*parts))
        assert set.union(*parts) == ids(plan.pool, column)
        assert bool(parts[1]) == bool(val)
    if kind != "holdout":
        tested = np.concatenate([fold.test.rows for fold in plan.folds if fold.repeat == 0])
        assert sorted(tested) == list(plan.pool.rows)
    if within == "train":
        (holdout,) = plan_split(windows, Split(by=by, seed=seed)).folds
        assert not ids(holdout.test, column) & ids(plan.pool, column)


def test_a_split_by_recording_keeps_each_class_share(windows):
    (fold,) = plan_split(windows, Split(by="recording")).folds
    assert fold.test.table().groupby("label").recording.nunique().tolist() == [3, 3, 3]


def test_the_split_follows_its_seed_but_not_the_window(windows):
    shorter = cut_windows(windows.corpus, 1.28)
    first, same, other = (
        plan_split(each, Split("kfold", seed=seed)).signature
        for each, seed in ((windows, 0), (shorter, 0), (windows, 1))
    )
    assert first == same != other


def test_five_by_two_has_five_different_halvings(windows):
    folds = plan_split(windows, Split("5x2")).folds
    assert [(f.repeat, f.number) for f in folds] == [(r, n) for r in range(5) for n in range(2)]
    assert len({frozenset(ids(fold.test)) for fold in folds}) > 5


def test_named_test_people(windows):
    (fold,) = plan_split(windows, Split(test=["p1", "p7"])).folds
    assert ids(fold.test) == {"p1", "p7"}
    with pytest.raises(HarError, match=r"no subject 'nobody'.*p0"):
        plan_split(windows, Split(test=["nobody"]))


def test_unknown_people_mean_a_split_by_recording_in_which_copies_stay_together():
    def anonymous_twice(entries):
        plain = [replace(e, spans=(replace(e.spans[0], subject=None),)) for e in entries]
        return plain + [replace(entry, id=f"{entry.id} copy") for entry in plain]

    plan = plan_split(cut_windows(load_corpus(Edited(anonymous_twice))), Split("kfold"))
    assert plan.by == "recording"
    assert "people are unknown" in plan.notes[0]
    for fold in plan.folds:
        tested = ids(fold.test, "recording")
        assert {f"{name.removesuffix(' copy')} copy" for name in tested} <= tested


def test_a_class_with_no_training_data_is_named():
    def one_walker(entries):
        return [e for e in entries if e.spans[0].label != "walk" or e.id.startswith("p0")]

    windows = cut_windows(load_corpus(Edited(one_walker)))
    with pytest.raises(HarError, match="Class 'walk' has no training data"):
        plan_split(windows, Split(test=["p0"]))
    for seed in range(5):  # left to itself, the split keeps that person for training
        assert "p0" in ids(plan_split(windows, Split(seed=seed)).folds[0].train)


@pytest.mark.parametrize("bad", [{"by": "day"}, {"val": 1}, {"folds": 1}, {"test": 1.5}])
def test_bad_settings_are_named(bad):
    with pytest.raises(HarError, match=f"split.{next(iter(bad))}="):
        Split(**bad)


@pytest.mark.parametrize("which", [slice(None, None, 2), slice(20, None)])
def test_a_part_of_the_windows_has_the_groups_of_its_own_people(which):
    part = gait_windows().take(which)
    groups = group_windows(part, "subject")
    people = np.array(groups.names)[groups.of_window[part.rows]]
    assert people.tolist() == part.table()["person"].tolist()
