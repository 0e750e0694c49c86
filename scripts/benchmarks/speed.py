"""Lightning against a bare loop, the default command, the report, and a sweep side by side."""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable, Sequence

import torch

from har_dl.corpus.datamodule import ActivityDataModule
from har_dl.corpus.splits import plan_split
from har_dl.models.base import FitContext
from har_dl.models.fitting.module import ActivityModule
from har_dl.models.fitting.trainer import fit_module
from har_dl.models.neural import NeuralModel
from har_dl.reports.run.page import write_run_report
from har_dl.runs.runs import load_run
from har_dl.training.composing import settings_for
from scripts.benchmarks.common import fresh_folder, measure, train_command


def _seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def _bare_loop(module: ActivityModule, data: ActivityDataModule, epochs: int) -> None:
    """The same steps on the same batches, with no validation, logs or checkpoints."""
    batches, lr = data.train_dataloader(), module.hparams["lr"]
    optimizer = torch.optim.AdamW(module.parameters(), lr, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, lr, epochs * len(batches))
    for epoch in range(epochs):
        batches.set_epoch(epoch)
        for inputs, labels in batches:
            optimizer.zero_grad()
            logits = module.network.training_logits(inputs)
            module.loss(logits.flatten(0, 1), labels.repeat(len(logits))).backward()
            torch.nn.utils.clip_grad_norm_(module.parameters(), 1.0)
            optimizer.step()
            schedule.step()


def trainer() -> None:
    settings = settings_for(["model=lstm"])
    (fold,) = plan_split(settings.examples(), settings.split).folds
    model, epochs = settings.new_model(), settings.model["epochs"]
    assert isinstance(model, NeuralModel)
    bare_s, ours_s = [], []
    for _ in range(3):
        context = FitContext(folder=fresh_folder())
        bare_s.append(_seconds(_bare_loop, *model.prepare(fold.train, fold.val, context), epochs))
        fresh = model.prepare(fold.train, fold.val, context)
        ours_s.append(_seconds(fit_module, *fresh, epochs, context))
    bare, ours = statistics.median(bare_s), statistics.median(ours_s)
    print(f"Trainer {ours:.1f} s, bare loop {bare:.1f} s: {ours / bare:.2f} times (at most 1.4)")


def command() -> None:
    folder = fresh_folder()
    seconds, peak_mb = measure(train_command(folder), HAR_DL_CACHE=str(fresh_folder()))
    print(f"The default command, empty cache: {seconds:.1f} s (40), {peak_mb:.0f} MB (1500)")
    settings = settings_for([])
    (fold,) = plan_split(settings.examples(), settings.split).folds
    print(f"Its report: {_seconds(write_run_report, load_run(folder), fold.test):.2f} s (2)")


def sweep() -> None:
    in_turn, side_by_side = (
        measure(train_command(fresh_folder(), "experiment=lstm_grid", f"hydra/launcher={name}"))[0]
        for name in ("basic", "joblib")
    )
    print(
        f"lstm_grid: {in_turn:.0f} s in turn, {side_by_side:.0f} s with joblib: "
        f"{in_turn / side_by_side:.2f} times as fast (at least 1.3)"
    )


def main(argv: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (trainer, command, sweep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args(argv).parts:
        parts[name]()


if __name__ == "__main__":
    main()
