import csv
import errno

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from har_dl.core.errors import HarError
from har_dl.core.files import atomic_path, read_csv, write_csv
from tests.support.synthetic import HOSTILE_LABEL


@given(text=st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12))
@example(text=HOSTILE_LABEL)
@example(text="'=already")
@example(text="NA")
@example(text="007")
def test_any_text_survives_csv_and_is_never_a_formula(tmp_path, text):
    path = tmp_path / "table.csv"
    write_csv(path, pd.DataFrame({"label": [text], "value": [-1.5]}))
    assert read_csv(path, ["value"]).values.tolist() == [[text, -1.5]]
    with path.open(newline="", encoding="utf-8") as file:
        assert not list(csv.reader(file))[1][0].startswith(("=", "+", "-", "@"))


def test_a_full_disk_leaves_the_earlier_file_and_no_other(tmp_path):
    path = tmp_path / "metrics.json"
    path.write_text("earlier")
    with pytest.raises(HarError, match=r"metrics\.json.*No space"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]
