"""Time and the process's own memory on hapt, and on ten times its recordings. Linux only."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import psutil

from har_dl.core.recording import Recording
from har_dl.datasets.base import Entry
from har_dl.datasets.hapt import Hapt
from scripts.benchmarks.common import fresh_folder, metrics_of, train_command

_EPOCHS = 3


class RepeatedHapt(Hapt):
    """Each recording several times, with fresh noise so that none is taken for a duplicate."""

    def __init__(self, path: str | None, transitions: bool, times: int) -> None:
        super().__init__(path, transitions)
        self._times = times

    def content_key(self) -> str:
        return f"{super().content_key()} {self._times}"

    def entries(self) -> Iterator[Entry]:
        rng = np.random.default_rng(0)
        for entry in super().entries():
            for copy in range(self._times):
                name = f"{entry.id}-{copy}"
                series = entry.recording.series.items()
                noisy = {sensor: rng.normal(each.values, 0.01) for sensor, each in series}
                yield replace(entry, id=name, recording=Recording.from_even(name, 50, **noisy))


def _run(model: str, times: int) -> tuple[float, float, int]:
    """The seconds to fit, the peak anonymous MB of the whole command, and the training windows."""
    folder = fresh_folder()
    source = "data.source._target_=scripts.benchmarks.scale.RepeatedHapt"
    overrides = ["data=hapt", source, f"+data.source.times={times}", f"model={model}"]
    command = train_command(folder, *overrides, "split.val=0", f"trainer.max_epochs={_EPOCHS}")
    variables = os.environ | {"HAR_DL_CACHE": str(fresh_folder())}
    peak = 0
    with psutil.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=variables
    ) as process:
        while process.poll() is None:
            memory = process.memory_info()
            peak = max(peak, memory.rss - memory.shared)
            time.sleep(0.02)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    metrics = metrics_of(folder)
    return metrics["fit_seconds"], peak / 1e6, metrics["windows"]["train"]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["lstm", "rocket", "mlp"])
    for model in parser.parse_args(argv).models:
        (small_s, small_mb, few), (large_s, large_mb, many) = _run(model, 1), _run(model, 10)
        print(
            f"{model}, {few:,} to {many:,} windows: fit {small_s:.1f} to {large_s:.1f} s, "
            f"{large_s / small_s:.1f} times (at most 11); own memory {small_mb:.0f} to "
            f"{large_mb:.0f} MB, {large_mb / small_mb:.2f} times (at most 2)",
            flush=True,
        )


if __name__ == "__main__":
    main()
