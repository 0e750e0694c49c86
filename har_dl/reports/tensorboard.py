"""A finished run in TensorBoard: its row of the HParams table, and its confusion matrix."""

from __future__ import annotations

import io
import re
import socket
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from har_dl.core.files import write_bytes
from har_dl.core.terminal import printable
from har_dl.evaluation.metrics import METRICS, metric_named
from har_dl.evaluation.ranking import ranking_score
from har_dl.reports.heatmaps import confusion_figure
from har_dl.runs.layout import TENSORBOARD_FOLDER
from har_dl.runs.runs import Run
from har_dl.runs.trials import own_settings

RANKING_TAG = "ranking/score"
"""The column to choose by. TensorBoard sorts its columns by name, and no other comes before it."""
_LONGEST_NAME = 120


def log_name(folder: Path) -> str:
    """The subfolder of `tensorboard/` for this run's logs: a trial's settings, else none.

    TensorBoard calls a run by its path, so nothing else can put the settings in its name.
    """
    settings = [re.sub(r"^[\w.]*\.(?=\w+=)", "", s) for s in (own_settings(folder) or "").split()]
    return re.sub(r"[^\w=,.+-]", "_", ",".join(settings), flags=re.ASCII)[:_LONGEST_NAME]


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
    metric = metric_named(config.get("metric", "accuracy"))
    scores = {
        RANKING_TAG: ranking_score(Run(folder, metrics), metric),
        **{f"score/{held_out}_{each.key}": metrics[each.key] for each in METRICS},
        "score/val_accuracy": metrics["val_accuracy"],
        "time/fit_seconds": metrics["fit_seconds"],
    }
    values = [Summary.Value(tag=tag, simple_value=v) for tag, v in scores.items() if v is not None]
    values.append(Summary.Value(tag=f"{held_out}/confusion", image=_picture(metrics)))
    # The table cuts ids short, so the trial's number goes first.
    trial_id = printable(f"{folder.name} in {folder.resolve().parent}")
    logs = folder / TENSORBOARD_FOLDER / log_name(folder)
    _write_events(logs, "result", 0, hparams_pb(settings, trial_id), Summary(value=values))


def log_ranking(folder: Path, score: float) -> None:
    """Set a trial's ranking column to what its sweep ranked it by, such as a mean over seeds."""
    # The first release wrote a trial's logs straight into tensorboard/.
    for result in sorted((folder / TENSORBOARD_FOLDER).rglob("events.*.result"))[-1:]:
        earlier = sorted(result.parent.glob("events.*.summary"))
        value = Summary.Value(tag=RANKING_TAG, simple_value=score)
        written = _write_events(result.parent, "summary", 1, Summary(value=[value]))
        for path in earlier:
            if path != written:
                path.unlink()


def _write_events(logs: Path, ending: str, step: int, *summaries: Summary) -> Path:
    now = time.time()
    buffer = io.BytesIO()
    writer = RecordWriter(buffer)
    writer.write(Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for summary in summaries:
        writer.write(Event(wall_time=now, step=step, summary=summary).SerializeToString())
    # TensorBoard reads a folder's files in the order of their names, and never goes back.
    path = logs / f"events.out.tfevents.{int(now) + 1 + step}.{socket.gethostname()}.{ending}"
    write_bytes(path, buffer.getvalue())
    return path


def _picture(metrics: Mapping[str, Any]) -> Summary.Image:
    figure = confusion_figure(metrics["confusion"], metrics["classes"])
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    width, height = (figure.get_size_inches() * 100).astype(int)
    return Summary.Image(height=height, width=width, encoded_image_string=png.getvalue())
