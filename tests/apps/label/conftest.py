import pytest

from har_dl.testing import write_workouts


@pytest.fixture
def workouts(tmp_path):
    """Three recordings of about 80 s without labels, under a name that needs quoting."""
    root = write_workouts(tmp_path / "Aufnahmen (März, 1)", people=3)
    (root / "manifest.csv").unlink()
    return root
