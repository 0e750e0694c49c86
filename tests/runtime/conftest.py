import pytest

import har_dl
from tests.runtime.tiny_models import write_tiny_model
from tests.support.synthetic import gait_windows


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """A run folder with a raw-signal model of all three gaits, on accel and gyro."""
    folder = tmp_path_factory.mktemp("tiny_run")
    write_tiny_model(folder / "model.onnx", gait_windows(["accel", "gyro"]))
    return folder


@pytest.fixture(scope="session")
def tiny_recognizer(tiny_run):
    return har_dl.load(tiny_run)
