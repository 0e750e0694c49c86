import numpy as np
import pytest

from har_dl.core.recording import Recording, Span
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.lookalikes import find_lookalikes, lookalike_note
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.datasets.relabelled import relabelled
from tests.support.synthetic import motion

SETS_S = range(20, 240, 30)


class Workouts(Dataset):
    """Eight walks of 10 s in each. The first recording's last four get the label `late`."""

    def __init__(self, late):
        self.late = late

    def content_key(self):
        return self.late

    def entries(self):
        for person in range(4):
            accel = motion("still", np.arange(12_500) / 50, person)["accel"]
            spans = []
            for number, start_s in enumerate(SETS_S):
                walk = motion("walk", np.arange(500) / 50, 100 * person + start_s)["accel"]
                accel[50 * start_s :][:500] = walk
                label = self.late if person == 0 and number >= 4 else "walk"
                spans += [Span(label, start_s, start_s + 10, f"p{person}")] * bool(label)
            yield Entry(f"p{person}", Recording.from_even("", 50, accel=accel), tuple(spans))


def test_stretches_that_lack_their_label_are_found_and_the_way_out_is_named():
    whole = load_corpus(Workouts(late="")).whole()
    found = find_lookalikes(whole, whole.recordings)
    assert {(each.recording, each.label) for each in found} == {("p0", "walk")}
    middles_s = [(each.start_s + each.end_s) / 2 for each in found]
    assert middles_s == pytest.approx([start_s + 5 for start_s in SETS_S[4:]], abs=1.5)
    assert "data.unlabelled=ignore" in lookalike_note(cut_windows(whole))


@pytest.mark.parametrize(
    ("late", "unlabelled"), [("walk", "background"), ("background", "background"), ("", "ignore")]
)
def test_nothing_is_said_where_the_user_has_spoken(late, unlabelled):
    corpus = load_corpus(relabelled(Workouts(late), unlabelled=unlabelled))
    assert lookalike_note(cut_windows(corpus.whole())) is None
