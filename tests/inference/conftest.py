import pytest

import har_dl


@pytest.fixture(scope="session")
def tiny_recognizer(tiny_run):
    return har_dl.load(tiny_run)
