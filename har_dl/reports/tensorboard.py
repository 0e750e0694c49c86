"""A finished run in TensorBoard: its row of the HParams table, and its confusion matrix."""

from __future__ import annotations

import io
import socket
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from har_dl.files import write_bytes
from har_dl.reports.plots import confusion_figure
from har_dl.run_folder.layout import TENSORBOARD_FOLDER
from har_dl.terminal import printable


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif not key.startswith("_"):
            yield prefix + key, value if isinstance(value, bool | int | float) else str(value)


def log_result(folder: Path, config: Mapping[str, Any], metrics: Mapping[str, Any]) -> None:
    """Write one event file, whole, with the run's settings and its real final scores.

    It declares no columns. TensorBoard then takes them from all the runs that it shows, so that
    models with different settings share one table.
    """
    settings = {key: value for key, value in _flat(config) if ".source." not in key}
    settings |= {"model": metrics["model"], "features": "+".join(metrics["features"])}
    held_out = "test" if metrics["split"]["within"] == "all" else "training_folds"
    if metrics["split"]["leaky"]:
        held_out = f"leaky_{held_out}"
    scores = {
        f"score/{held_out}_accuracy": metrics["accuracy"],
        f"score/{held_out}_macro_f1": metrics["macro_f1"],
        "score/val_accuracy": metrics["val_accuracy"],
        "time/fit_seconds": metrics["fit_seconds"],
    }
    values = [Summary.Value(tag=tag, simple_value=v) for tag, v in scores.items() if v is not None]
    values.append(Summary.Value(tag=f"{held_out}/confusion", image=_picture(metrics)))
    # The table cuts ids short, so the trial's number goes first.
    trial_id = printable(f"{folder.name} in {folder.resolve().parent}")
    now = time.time()
    buffer = io.BytesIO()
    writer = RecordWriter(buffer)
    for event in (
        Event(wall_time=now, file_version="brain.Event:2"),
        Event(wall_time=now, summary=hparams_pb(settings, trial_id)),
        Event(wall_time=now, summary=Summary(value=values)),
    ):
        writer.write(event.SerializeToString())
    # TensorBoard reads a folder's files in the order of their names, and never goes back.
    name = f"events.out.tfevents.{int(now) + 1}.{socket.gethostname()}.result"
    write_bytes(folder / TENSORBOARD_FOLDER / name, buffer.getvalue())


def _picture(metrics: Mapping[str, Any]) -> Summary.Image:
    figure = confusion_figure(metrics["confusion"], metrics["classes"])
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    width, height = (figure.get_size_inches() * 100).astype(int)
    return Summary.Image(height=height, width=width, encoded_image_string=png.getvalue())
