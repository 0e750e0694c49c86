"""`task=segment` on whole recordings: events, counts and the time of training."""

from __future__ import annotations

import argparse
import json
import resource
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.tasks.segment.predictions import TimelinePredictions
from har_dl.tasks.segment.scores import MATCH_OVERLAP
from scripts.benchmarks.common import (
    SEEDS,
    data_folder,
    fresh_folder,
    measure,
    metrics_of,
    train_command,
)

_HAPT = ["data=hapt", "data.transitions=true", "data.sensors=[accel]", "split.val=0"]
_FOLDS = ["split=kfold", "split.folds=3", "jobs=1"]
_EXAMPLES = 5
CASES = ("hapt", "gym", "tug", "gestures1", "gestures2", "falls", "hapt_folds")


def _manifest(name: str) -> pd.DataFrame:
    with zipfile.ZipFile(data_folder() / f"{name}.zip") as archive:
        return pd.read_csv(archive.open("manifest.csv"))


def _first_examples(person: str) -> tuple[Path, Path]:
    """Folders with the hand's recording up to the fifth of each gesture, and with the rest."""
    rows = _manifest("gestures").query("subject == @person")
    with zipfile.ZipFile(data_folder() / "gestures.zip") as archive:
        samples = pd.read_csv(archive.open(rows["path"].iloc[0])).filter(regex="^time|^hand")
    last_s = rows.groupby("label").head(_EXAMPLES)["end_s"].max()
    cut_s = (last_s + rows["start_s"][rows["start_s"] >= last_s].min()) / 2
    time_s, folders = samples.iloc[:, 0], (fresh_folder(), fresh_folder())
    for folder, is_rest in zip(folders, (False, True), strict=True):
        part, events = (
            samples[(time_s >= cut_s) == is_rest],
            rows[(rows["start_s"] >= cut_s) == is_rest].copy(),
        )
        events[["start_s", "end_s"]] -= part.iloc[0, 0] - time_s.iloc[0]
        if not is_rest:
            events.loc[events.groupby("label").cumcount() >= _EXAMPLES, "label"] = "ignore"
        part.to_csv(folder / rows["path"].iloc[0], index=False)
        events.to_csv(folder / "manifest.csv", index=False)
    return folders


def _settings(case: str) -> tuple[list[str], Path | None]:
    """The overrides, and the folder to evaluate on if the run tests nobody itself."""
    if case.startswith("hapt"):
        return _HAPT + (_FOLDS if case == "hapt_folds" else []), None
    if case.startswith("gestures"):
        examples, rest = _first_examples(f"subject{case[-1]}")
        return ["data=folder", f"data.path={examples}", "split=none"], rest
    data = ["data=folder", f"data.path={data_folder() / f'{case}.zip'}"]
    if case == "falls":
        return data + _FOLDS, None
    people = sorted(set(_manifest(case)["subject"]))
    return [*data, f"split.test=[{','.join(people[::3])}]"], None


def _within_one_unless_ten(folder: Path, classes: list[str]) -> float:
    """Most sets have ten repetitions, so only the others show that a model counts."""
    errors = [
        abs(each.predicted[predicted].count - each.true[true].count)
        for each in TimelinePredictions.read(folder / "predictions.csv", classes).recordings
        for true, predicted in each.score.matches[each.score.overlaps >= MATCH_OVERLAP]
        if each.true[true].count != 10
    ]
    return float(np.mean(np.array(errors) <= 1))


def _run(case: str, overrides: list[str], folder: Path) -> dict[str, Any]:
    settings, rest = _settings(case)
    shutil.rmtree(folder, ignore_errors=True)
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds, _ = measure(train_command(folder, "task=segment", *settings, *overrides))
    cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s
    scores = metrics_of(folder)
    times = {"fit_s": scores["fit_seconds"], "command_s": seconds, "cpu_s": cpu_s}
    if rest is not None:
        command = [sys.executable, "-m", "har_dl.evaluate", str(folder), str(rest), "--json"]
        scores = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    shares = {"macro_f1": scores["macro_f1"]}
    shares |= {key: scores["events"][key] for key in ("f1", "map", "found")}
    if scores.get("counts"):
        shares["within_one"] = scores["counts"]["within_one"]
        shares["unless_ten"] = _within_one_unless_ten(folder, scores["classes"])
    false = {"false_per_hour": scores["events"]["false_per_hour"]}
    return {key: 100 * share for key, share in shares.items()} | false | times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=CASES)
    add("--models", nargs="+", default=["tcn", "rocket"])
    add("--seeds", nargs="+", type=int, default=SEEDS)
    add("--overrides", nargs="+", default=[], help="such as data.window_s=1.5")
    add("--keep", type=Path, metavar="DIR", help="keep the runs there, and go on from those in it")
    args = parser.parse_args()
    kept = args.keep or fresh_folder()
    for model in args.models:
        for case in args.cases:
            results = {}
            for seed in args.seeds:
                overrides = [f"model={model}", f"seed={seed}", *args.overrides]
                folder = kept / "_".join([case, *overrides]).replace("=", "-")
                if not (result := folder / "benchmark.json").exists():
                    result.write_text(json.dumps(_run(case, overrides, folder)), encoding="utf-8")
                results[f"seed {seed}"] = json.loads(result.read_text(encoding="utf-8"))
            table = pd.DataFrame(results)
            table = table.assign(mean=table.mean(axis=1)).T.round(1)
            print(f"{case}, {model}\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
