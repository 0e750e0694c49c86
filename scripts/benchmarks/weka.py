"""The person effect in hapt's 561 features, and Weka's J48 beside our tree on the same split."""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scripts.benchmarks.common import fresh_folder, measure, metrics_of, train


def _analyze(*overrides: str) -> Path:
    folder = fresh_folder()
    measure([sys.executable, "-m", "har_dl.analyze", *overrides, f"hydra.run.dir={folder}"])
    return folder


def _j48(jar: Path, training: Path, testing: Path) -> tuple[float, int]:
    """J48's accuracy at its default settings, and the number of windows that it was tested on."""
    command = ["java", "-cp", str(jar), "weka.classifiers.trees.J48", "-o", "-v"]
    command += ["-t", str(training / "features.arff"), "-T", str(testing / "features.arff")]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    right, total = (
        int(re.findall(rf"^{title}\s+(\d+)", output, re.MULTILINE)[-1])
        for title in ("Correctly Classified Instances", "Total Number of Instances")
    )
    return right / total, total


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jar", type=Path, default=Path("/usr/share/java/weka.jar"))
    jar = parser.parse_args(argv).jar
    if not jar.is_file():
        sys.exit(f"{jar} is missing. Install Debian's weka, or name the jar with --jar.")
    folder = _analyze("data=hapt", "features=uci561", "data.window_s=2.56")
    shown = pd.read_csv(folder / "anova.csv")["p_person"] < 0.01
    print(
        f"hapt, uci561: the person shows in {shown.sum()} of {len(shown)} features, "
        f"{shown.mean():.1%} (target: over 90%)"
    )
    for data in ("hapt", "watch", "motionsense"):
        settings = [f"data={data}", "features=stats13"]
        accuracy, windows = _j48(jar, _analyze(*settings), _analyze(*settings, "people=test"))
        ours = metrics_of(train(*settings, "model=tree", "split.val=0", "export=false"))
        print(
            f"{data}, stats13, test people: J48 {accuracy:.1%} of {windows:,} windows; "
            f"model=tree {ours['accuracy']:.1%} of {ours['windows']['test']:,}"
        )


if __name__ == "__main__":
    main()
