"""Running `har-dl train` as a user does, and reading what it wrote."""

import json
import subprocess
import sys

from har_dl import train
from har_dl.core.files import read_csv

SHORT_EPOCHS = "model.min_epoch_windows=0"
ALL_SENSORS = "data.sensors=[accel,gyro,pressure]"


def arguments(recordings, folder, *overrides):
    return ["data=folder", f"data.path={recordings}", f"hydra.run.dir={folder}", *overrides]


def trained(recordings, folder, *overrides):
    """In this process, which saves importing Lightning again."""
    assert train.main(arguments(recordings, folder, "jobs=1", *overrides)) == 0
    return folder


def train_line(recordings, folder, *overrides):
    return [sys.executable, "-m", "har_dl.train", *arguments(recordings, folder, *overrides)]


def succeeded(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text(encoding="utf-8"))


def probabilities_of(folder):
    columns = [f"p_{name}" for name in metrics_of(folder)["classes"]]
    return read_csv(folder / "predictions.csv", columns)[columns].to_numpy()
