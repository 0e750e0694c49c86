"""`model=tiny_tcn --int8` through the exported C: falls found, delay, agreement and needs."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from har_dl.core.annotations import annotate, with_background
from har_dl.core.recording import Floats, Series
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Entry
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import ModelFile, open_model
from har_dl.tasks.segment import scores
from scripts.benchmarks import cortex_m4
from scripts.benchmarks.common import SEEDS, data_folder, fresh_folder
from scripts.benchmarks.firmware import (
    Samples,
    as_text,
    exported,
    hapt_test_people,
    joined,
    real_walks,
    streamed,
    trained,
)

FOLDS = 3


@dataclass(frozen=True)
class Fired:
    """A line of `example --stream --events`."""

    start_s: float
    end_s: float
    label: str
    confidence: float
    fired_s: float


def fired(folder: Path, samples: Samples) -> list[Fired]:
    rows = streamed(folder, as_text(samples), "--events")
    return [
        Fired(float(start), float(end), label, float(confidence), float(at))
        for start, end, label, confidence, _, at in rows
    ]


def agreement(folder: Path, rounded: ModelFile, samples: Samples) -> tuple[int, int]:
    """The events that C and Python share to the frame, and all that either of them fires."""
    stream = Recognizer(rounded).stream()
    in_python = stream.push({"accel": Series(*samples)}) + stream.finish()
    in_c = fired(folder, samples)
    same = sum(
        any(
            ours.label == theirs.label
            and abs(ours.start_s - theirs.start_s) + abs(ours.end_s - theirs.end_s) < 0.01
            for theirs in in_python
        )
        for ours in in_c
    )
    return same, len(in_c) + len(in_python) - same


def summary(tally: Floats) -> str:
    found, false = scores.found(tally), scores.false_per_hour(tally)
    return f"{found:.1%} found, {false:.2f} false an hour, event F1 {scores.event_f1(tally):.1%}"


def falls(args: argparse.Namespace) -> None:
    """Each fold tests every third person."""
    path = data_folder() / "falls.zip"
    entries = [each for each in dataset_named("folder", path).entries() if isinstance(each, Entry)]
    people = sorted({str(each.spans[0].subject) for each in entries})
    shared = ["data=folder", f"data.path={path}", "task=segment", "model=tiny_tcn"]
    totals = []
    for seed in args.seeds:
        tallies, waits_s, late_s, alike = [], [], [], np.zeros(2, int)
        for fold in range(FOLDS):
            tested = people[fold::FOLDS]
            name, split = f"falls-{fold}-{seed}", f"split.test=[{','.join(tested)}]"
            model = open_model(trained(args.keep, name, *shared, split, f"seed={seed}"))
            folder, rounded = exported(model)
            own = [each for each in entries if each.spans[0].subject in tested]
            for entry in own:
                accel = entry.recording.accel
                events = fired(folder, (accel.time_s, accel.values))
                true = with_background(annotate(entry.spans, accel.time_s[0], accel.time_s[-1]))
                score = scores.score_recording(true, events, model.card.classes)
                tallies.append(score.tally)
                waits_s += [each.fired_s - each.end_s for each in events]
                late_s += [events[n].fired_s - true[m].end_s for m, n in score.matches]
            print(f"  fold {fold}: {summary(np.sum(tallies[-len(own) :], axis=0))}", flush=True)
            alike += agreement(folder, rounded, joined([each.recording for each in own]))
        total = np.sum(tallies, axis=0)
        totals.append(total)
        print(
            f"falls, seed {seed}: {summary(total)}; "
            f"fired at most {max(waits_s):.2f} s after its own end, and {np.median(late_s):.2f} s "
            f"after the true one (at most {max(late_s):.2f}; "
            f"{np.mean(np.array(late_s) <= 3):.1%} within 3); "
            f"{alike[0]} of {alike[1]} events as in Python",
            flush=True,
        )
    print(f"All seeds: {summary(np.sum(totals, axis=0))} (targets: 88% and 2)", flush=True)


def walks(args: argparse.Namespace) -> None:
    """One epoch leaves the model in doubt, which makes agreement harder."""
    data = ["data=folder", f"data.path={data_folder() / 'walks.zip'}", "task=segment"]
    run = trained(args.keep, "walks-tiny_tcn", *data, "model=tiny_tcn", "trainer.max_epochs=1")
    same, events = agreement(*exported(open_model(run)), joined(list(real_walks(every=2))))
    print(f"walks: {same} of {events} events as in Python (target 99%)", flush=True)


def needs(args: argparse.Namespace) -> None:
    """What a model needs does not depend on its training."""
    (time_s, values), _ = hapt_test_people()[0]
    data = ["data=hapt", "task=segment", "data.transitions=true", "data.sensors=[accel,gyro]"]
    run = trained(args.keep, "hapt-tiny_tcn", *data, "model=tiny_tcn", "trainer.max_epochs=1")
    folder, _ = exported(open_model(run))
    flash_bytes, ram_bytes = cortex_m4.build(folder)
    found = cortex_m4.emulate(folder, time_s, values)
    print(
        f"hapt: flash {flash_bytes:,} bytes (target 24,576), "
        f"RAM {ram_bytes + found.stack_bytes:,} (12,288), "
        f"{found.instructions / time_s[-1]:,.0f} instructions a second (1,000,000), "
        f"at most {found.longest_push:,} in one push",
        flush=True,
    )


def main(argv: Sequence[str] | None = None) -> None:
    parts = {"falls": falls, "walks": walks, "needs": needs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--keep", type=Path, default=fresh_folder(), help="a folder for the runs")
    args = parser.parse_args(argv)
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
