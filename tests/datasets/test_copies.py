from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.base import Dataset, Entry
from har_dl.datasets.copies import CopyFinder, copies_among
from tests.support.synthetic import motion


def accel(seed, seconds=20, activity="walk"):
    return motion(activity, np.arange(50 * seconds) / 50, seed)["accel"]


def recorded(values):
    return Recording.from_even("take", 50, accel=values)


def shared(*takes):
    """What the last take shares with those before it."""
    finder = CopyFinder()
    return [finder.add(str(n), recorded(each))[0] for n, each in enumerate(takes)][-1]


class Takes(Dataset):
    def __init__(self, **takes):
        self.takes = takes

    def content_key(self):
        return str({name: float(values.sum()) for name, values in self.takes.items()})

    def entries(self):
        for name, values in self.takes.items():
            yield Entry(name, recorded(values), (Span("walk", subject=name[:3]),))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 99), st.integers(0, 400), st.integers(600, 1000), st.sampled_from([3, 6]))
def test_any_cut_of_a_recording_is_found_even_if_saved_in_g(seed, first, stop, decimals):
    cut = (accel(seed)[first:stop] / GRAVITY_MS2).round(decimals) * GRAVITY_MS2
    assert [each.original for each in shared(accel(seed + 1), accel(seed), cut)] == ["1"]


def test_takes_that_are_only_alike_share_nothing():
    rng = np.random.default_rng(0)
    coarse = [rng.normal([0, 0, 9.8], 0.03, (1000, 3)).round(1) for _ in range(30)]
    smooth = [np.sin(np.arange(1000 + n)[:, None] * np.pi / 25) * [1, 2, 3] for n in range(5)]
    alike = [accel(seed, activity=name) for seed in range(30) for name in ("walk", "still")]
    finder = CopyFinder()
    takes = enumerate([*coarse, *smooth, *alike])
    assert not [found for n, take in takes if (found := finder.add(str(n), recorded(take))[0])]


def test_under_another_person_only_the_shared_part_is_left_out():
    joined = np.vstack([accel(1), accel(0)[:500], accel(2)])
    corpus = load_corpus(Takes(ann=accel(0), bob=joined, cat=accel(0)[1:]))
    assert list(corpus.recordings) == ["ann", "bob"]
    before, ignored, after = corpus.recordings["bob"].annotations
    assert (before.label, ignored.label, after.label) == ("walk", "ignore", "walk")
    assert 17 < ignored.start_s <= 20 and 30 <= ignored.end_s < 33


def test_overlapping_clips_of_one_person_stay_together():
    long = accel(0, 30)
    takes = Takes(ann1=long[:600], ann2=long[900:], ann3=long[400:1100], ann4=accel(1))
    originals = [each.original for each in load_corpus(takes).segments]
    assert len(set(originals[:3])) == 1 and originals[3] == "ann4"


@pytest.mark.parametrize(("rows", "found"), [(slice(None), [1, 1]), (slice(300, None), [1, 0])])
def test_a_model_knows_a_cut_recording_unless_its_file_has_no_landmarks(rows, found):
    known = CopyFinder().add("take", recorded(accel(0)))[1]
    takes = [recorded(accel(0)[rows]), recorded(accel(1))]
    older = replace(known, landmarks=())
    assert [len(list(copies_among(takes, [each]))) for each in (known, older)] == found
