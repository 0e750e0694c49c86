import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")

# Tests run side by side, a core each.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# As on most laptops, torch gets no instructions for bfloat16.
os.environ.setdefault("ONEDNN_MAX_CPU_ISA", "AVX2")
_PATHS = [str(Path(__file__).parent / "support" / "start_up"), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _PATHS))
pytest.register_assert_rewrite("tests.support.commands")

SLOWEST = {"test_every_model", "test_docs", "test_long_runs", "test_clusters", "test_wheel"}


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core waits for one of them at the end."""
    items.sort(key=lambda item: item.path.stem not in SLOWEST)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HAR_DL_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Three gaits by six people, under a name that Hydra's grammar would reject."""
    from tests.support.synthetic import write_folder  # numpy reads OMP_NUM_THREADS as it loads

    return write_folder(tmp_path_factory.mktemp("data") / "Aufnahmen (März, 1)", seconds=12)


@pytest.fixture(scope="session")
def real_data():
    """The folder with hapt.zip, motionsense.zip, walks.zip and stairs.zip."""
    folder = os.environ.get("HAR_DL_DATA")
    if not folder or not (Path(folder) / "hapt.zip").exists():
        pytest.skip("needs the real data sets: set HAR_DL_DATA to the folder that holds them")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_exports():
    """Real exports of phone apps, with an index.json of what a correct reader finds in each."""
    folder = os.environ.get("HAR_DL_EXPORTS")
    if not folder or not (Path(folder) / "index.json").exists():
        pytest.skip("needs real phone exports: set HAR_DL_EXPORTS to the folder that holds them")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def browser():
    """Playwright holds this thread's event loop while it runs, so it ends with each module."""
    executable = os.environ.get("HAR_DL_CHROMIUM") or shutil.which("chromium")
    if not executable:
        pytest.skip("needs Chromium: put it on PATH, or name it in HAR_DL_CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """A run folder with a raw-signal model of all three gaits, on accel and gyro."""
    from tests.support.synthetic import gait_windows
    from tests.support.tiny_models import write_tiny_model

    folder = tmp_path_factory.mktemp("tiny_run")
    write_tiny_model(folder / "model.onnx", gait_windows(["accel", "gyro"]))
    return folder
