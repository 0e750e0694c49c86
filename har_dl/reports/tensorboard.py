"""A finished run in TensorBoard: its row of the HParams table, and its confusion matrix."""

from __future__ import annotations

import io
import re
import socket
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from har_dl.core.files import write_bytes
from har_dl.core.terminal import printable
from har_dl.evaluation.ranking import ranking_score
from har_dl.evaluation.scored import held_out, metric_of
from har_dl.reports.figures.heatmaps import confusion_figure
from har_dl.reports.figures.plots import figure_bytes
from har_dl.runs.layout import CONFIG_FILE, TENSORBOARD_FOLDER
from har_dl.runs.records import leaves, stored_settings
from har_dl.runs.runs import Run
from har_dl.runs.trials import own_settings
from har_dl.tasks.scores import Predictions

RANKING_TAG = "ranking/score"
"""The column to choose by. TensorBoard sorts its columns by name, and no other comes before it."""
_LONGEST_NAME = 120
_DPI = 250


def log_name(folder: Path) -> str:
    """The subfolder of `tensorboard/` for this run's logs: a trial's settings, else none.

    TensorBoard calls a run by its path, so nothing else can put the settings in its name.
    """
    settings = [re.sub(r"^[\w.]*\.(?=\w+=)", "", s) for s in (own_settings(folder) or "").split()]
    return re.sub(r"[^\w=,.+-]", "_", ",".join(settings), flags=re.ASCII)[:_LONGEST_NAME]


def log_result(run: Run, config: Mapping[str, Any]) -> None:
    """Write one event file, whole, with the run's settings and its real final scores.

    It declares no columns. TensorBoard then takes them from all the runs that it shows, so that
    models with different settings share one table.
    """
    record, scored = run.record, held_out(run)
    part = ("leaky_" if run.leaky else "") + ("training_folds" if run.within_train else "test")
    scores = {
        RANKING_TAG: ranking_score(run, metric_of(run, config.get("metric"))),
        **{f"score/{part}_{metric.key}": score for metric, score in scored.scores.items()},
        "score/val_accuracy": record.val_accuracy,
        "time/fit_seconds": record.fit_seconds,
    }
    values = [Summary.Value(tag=tag, simple_value=v) for tag, v in scores.items() if v is not None]
    values.append(Summary.Value(tag=f"{part}/confusion", image=_picture(scored.predictions)))
    named = {"model": record.model, "features": "+".join(record.features), "task": record.task}
    _log_row(run.folder, config, values, **named, leaky=bool(run.leaky or run.ranking_leaks))


def log_pruned(folder: Path, score: float) -> None:
    """Give a trial that a search stopped its row. It has no ranking score."""
    if (folder / CONFIG_FILE).is_file() and not _result_files(folder):
        values = [Summary.Value(tag="score/val_when_pruned", simple_value=score)]
        _log_row(folder, stored_settings(folder), values, pruned=True)


def log_ranking(sweep_folder: Path, scores: Mapping[int, float], sign: int = 1) -> None:
    """Set each trial's ranking column to what the sweep ranked it by, such as a mean over seeds.

    `scores` come best first. Equal ones are moved apart by the last bits of their float32, so
    that TensorBoard sorts them as the report does.
    """
    earlier: Counter[float] = Counter()
    for number, score in scores.items():
        value = np.float32(score)
        for _ in range(earlier[key := round(score, 9)]):
            value = np.nextafter(value, np.float32(-sign * np.inf))
        earlier[key] += 1
        for result in _result_files(sweep_folder / str(number))[-1:]:
            stale = set(result.parent.glob("events.*.summary"))
            summary = Summary(value=[Summary.Value(tag=RANKING_TAG, simple_value=value)])
            for path in stale - {_write_events(result.parent, "summary", 1, summary)}:
                path.unlink()


def _result_files(folder: Path) -> list[Path]:
    return sorted((folder / TENSORBOARD_FOLDER).rglob("events.*.result"))


def _log_row(
    folder: Path, config: Mapping[str, Any], values: list[Summary.Value], **columns: str | bool
) -> None:
    settings = {
        key: value if isinstance(value, bool | int | float) else str(value)
        for key, value in [*leaves(config), *columns.items()]
        if value != {} and ".source." not in key and "._" not in key
    }
    # The table cuts ids short, so the trial's number goes first.
    trial_id = printable(f"{folder.name} in {folder.resolve().parent}")
    logs = folder / TENSORBOARD_FOLDER / log_name(folder)
    _write_events(logs, "result", 0, hparams_pb(settings, trial_id), Summary(value=values))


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


def _picture(predictions: Predictions) -> Summary.Image:
    figure = confusion_figure(predictions.confusion, predictions.classes)
    width, height = (figure.get_size_inches() * _DPI).astype(int)
    png = figure_bytes(figure, "png", dpi=_DPI)
    return Summary.Image(height=height, width=width, encoded_image_string=png)
