import pytest

from har_dl import train
from har_dl.testing import write_workouts


@pytest.fixture(scope="session")
def workouts(tmp_path_factory):
    return write_workouts(tmp_path_factory.mktemp("workouts") / "data")


@pytest.fixture(scope="session")
def segment_run(workouts, tmp_path_factory):
    """A small TCN, trained by the command. Its test people are p4 and p5."""
    folder = tmp_path_factory.mktemp("segment") / "run"
    settings = ["task=segment", "model=tiny_tcn", "model.epochs=12", "split.test=[p4,p5]"]
    arguments = ["data=folder", f"data.path={workouts}", f"hydra.run.dir={folder}"]
    assert train.main([*arguments, *settings]) == 0
    return folder
