from hypothesis import given
from hypothesis import strategies as st

from har_dl.training.composing import compose_config
from har_dl.training.overrides import as_typed, prepare_overrides, text_override


@given(st.text("aä ,[]()'\"=:/\\*$", min_size=1))
def test_any_path_reaches_the_run_and_its_recorded_command_unchanged(path):
    recorded = as_typed([text_override("data.path", path)])
    assert compose_config("train", prepare_overrides(recorded)).data.path == path


def test_the_recorded_command_is_the_one_that_was_typed():
    typed = ["data.path=Aufnahmen (März, 1)", "trainer.precision=32", "+variant=pca_svm", "seed=1"]
    assert prepare_overrides(typed) != typed
    assert as_typed(prepare_overrides(typed)) == typed
