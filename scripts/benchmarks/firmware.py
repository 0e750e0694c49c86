"""Exported C: flash, RAM and instructions on a Cortex-M4, and its agreement with Python."""

from __future__ import annotations

import argparse
import io
import subprocess
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import har_dl
from har_dl.codegen.source import c_source, stored_model
from har_dl.core.files import write_outputs
from har_dl.core.recording import Floats, Recording, Series, Span
from har_dl.datasets import dataset_named
from har_dl.evaluation.agreement import agreement
from har_dl.evaluation.saved_model import windows_for
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import ModelFile, open_model
from scripts.benchmarks import cortex_m4
from scripts.benchmarks.common import (
    SEEDS,
    data_folder,
    data_overrides,
    fresh_folder,
    measure,
    metrics_of,
    train_command,
)

MODELS = ("tiny", "lstm", "cnn", "resnet", "rocket", "fewshot", "fusion", "tree", "everyday")
SETS = ("hapt", "motionsense", "watch", "walks", "dsads", "wisdm19")
Samples = tuple[Floats, Floats]


def trained(keep: Path, name: str, *overrides: str) -> Path:
    """A run that is trained unless `keep` holds it already."""
    if not (keep / name / "model.onnx").exists():
        measure(train_command(keep / name, *overrides))
    return keep / name


def exported(model: ModelFile) -> tuple[Path, ModelFile]:
    """A folder with the 8-bit export and its example program, and that model for Python."""
    folder, source = fresh_folder(), c_source(model, int8=True)
    write_outputs({folder / name: text for name, text in source.files.items()})
    command = ["cc", "-O1", "-o", "example", "example.c", "har_model.c", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return folder, stored_model(model, source)


def as_text(samples: Samples) -> bytes:
    text = io.BytesIO()
    np.savetxt(text, np.column_stack(samples), "%.6f")
    return text.getvalue()


def streamed(folder: Path, text: bytes, *options: str) -> list[list[str]]:
    command = [folder / "example", "--stream", *options]
    printed = subprocess.run(command, input=text, capture_output=True, check=True).stdout
    return [line.split("\t") for line in printed.decode().splitlines()]


@cache
def hapt_test_people() -> list[tuple[Samples, Sequence[Span]]]:
    """Their whole sessions on an uneven clock near 100 Hz."""
    dataset, rng, found = dataset_named("hapt"), np.random.default_rng(0), []
    for entry in dataset.entries():
        if entry.spans[0].subject in dataset.test_subjects:
            sensors = [entry.recording.series[name] for name in ("accel", "gyro")]
            end_s = sensors[0].time_s[-1]
            time_s = np.cumsum(rng.uniform(0.007, 0.013, round(end_s * 110))).round(6)
            time_s = time_s[time_s <= end_s]
            values = np.hstack([CubicSpline(s.time_s, s.values)(time_s) for s in sensors])
            found.append(((time_s, values.astype(np.float32)), entry.spans))
    return found


def device_needs(folder: Path, samples: Samples) -> str:
    flash_bytes, ram_bytes = cortex_m4.build(folder)
    found = cortex_m4.emulate(folder, *samples)
    instructions = found.instructions / len(found.labels)
    return (
        f"flash {flash_bytes:,} bytes, RAM {ram_bytes + found.stack_bytes:,} "
        f"(stack {found.stack_bytes}), {instructions:,.0f} instructions a window"
    )


def scored(
    ends_s: Floats, labels: Sequence[str], spans: Sequence[Span], window_s: float
) -> Counter:
    tally = Counter(changes=int(np.sum(np.array(labels[1:]) != labels[:-1])))
    for span in spans:
        inside = (ends_s - window_s >= span.start_s) & (ends_s <= span.end_s)
        tally.update(
            all=int(inside.sum()), right=int((np.array(labels)[inside] == span.label).sum())
        )
    return tally


def tiny(args: argparse.Namespace) -> None:
    sessions = hapt_test_people()
    texts = [as_text(samples) for samples, _ in sessions]
    for seed in args.seeds:
        run = trained(args.keep, f"hapt-tiny-{seed}", "data=hapt", "model=tiny", f"seed={seed}")
        model = open_model(run)
        folder, card = exported(model)[0], model.card
        for title, options in (("causal", []), ("unsmoothed", ["--no-smoothing"])):
            tally: Counter[str] = Counter()
            for text, (_, spans) in zip(texts, sessions, strict=True):
                ends_s, labels, _, _ = zip(*streamed(folder, text, *options), strict=True)
                tally += scored(np.array(ends_s, float), labels, spans, card.window_s)
            print(
                f"tiny --int8 in C, seed {seed}, {title}: {tally['right'] / tally['all']:.2%} of "
                f"{tally['all']:,} windows right (target 96%), {tally['changes']} changes of label",
                flush=True,
            )
    print(f"A whole session: {device_needs(folder, sessions[0][0])}")
    print("Targets: 24,576 bytes, 12,288 bytes and 1,000,000 instructions", flush=True)


def real_walks(every: int = 8) -> Iterator[Recording]:
    """Recordings from phones with uneven clocks, among them the one with a long gap."""
    folder = fresh_folder()
    with zipfile.ZipFile(data_folder() / "walks.zip") as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(".mat"))
        for name in {*names[::every], *(n for n in names if n.endswith("B4/normal/run_074.mat"))}:
            yield har_dl.read(archive.extract(name, folder))


def joined(recordings: Sequence[Recording]) -> Samples:
    """One stream of them all, with a gap after each."""
    ordered = sorted(recordings, key=lambda each: (len(each.accel), each.seconds))
    starts_s = np.cumsum([0, *(each.accel.time_s[-1] + 2 for each in ordered)])
    time_s = np.concatenate([r.accel.time_s + s for r, s in zip(ordered, starts_s, strict=False)])
    values = np.concatenate([each.accel.values for each in ordered]).astype(float)
    return time_s.round(6), values.round(6).astype(np.float32)


def models(args: argparse.Namespace) -> None:
    walks = joined(list(real_walks()))
    text = as_text(walks)
    (time_s, values), spans = hapt_test_people()[0]
    start_s = next(span.start_s for span in spans if span.label == "walking")
    walking = (time_s >= start_s) & (time_s < start_s + 90)
    for name in args.models:
        # What a model needs does not depend on its training, and doubt makes agreement harder.
        brief = ["data=hapt", "data.sensors=[accel]", f"model={name}", "trainer.max_epochs=1"]
        is_given = name == "everyday" or Path(name).exists()
        model = open_model(name if is_given else trained(args.keep, f"brief-{name}", *brief))
        folder, rounded = exported(model)
        stream = Recognizer(rounded).stream(smooth="causal")
        windows = stream.push({"accel": Series(*walks)}) + stream.finish()
        rows = streamed(folder, text)
        same = sum(row[1] == window.label for row, window in zip(rows, windows, strict=True))
        needs = device_needs(folder, (time_s[walking], values[walking, :3]))
        print(
            f"{name}: {needs}; {same} of {len(rows)} labels as in Python, "
            f"{rows[-1][3]} steps against {stream.steps}",
            flush=True,
        )


def int8(args: argparse.Namespace) -> None:
    for data in args.data:
        walks = data == "walks"
        dataset = dataset_named(*(["folder", data_folder() / "walks.zip"] if walks else [data]))
        for name in (name for name in args.models if name not in ("everyday", "tree")):
            for seed in args.seeds:
                overrides = [*data_overrides(data), f"model={name}", f"seed={seed}"]
                run = trained(args.keep, f"{data}-{name}-{seed}", *overrides)
                model, people = open_model(run), metrics_of(run)["groups"]["test"]
                windows = windows_for(dataset, model.card, 1 - model.card.hop / model.card.window)
                tested = np.array([each.subject in people for each in windows.corpus.segments])
                source = c_source(model, int8=True)
                test = windows.take(np.flatnonzero(tested[windows.segments]))
                found = agreement(model, stored_model(model, source), test)
                print(
                    f"{data}, {name}, seed {seed}: {found.accuracy:.2%} with floats, "
                    f"{found.rounded_accuracy:.2%} with --int8 (at most 0.5 less); "
                    f"{found.same:.2%} the same; "
                    f"{c_source(model).data_bytes / source.data_bytes:.2f} times smaller",
                    flush=True,
                )


def main(argv: Sequence[str] | None = None) -> None:
    parts = {"tiny": tiny, "models": models, "int8": int8}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", choices=parts, nargs="+", default=["tiny", "models"])
    parser.add_argument(
        "--models", nargs="+", default=MODELS, help="names, or files that read accel"
    )
    parser.add_argument("--data", choices=SETS, nargs="+", default=SETS, help="for int8")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--keep", type=Path, default=fresh_folder(), help="a folder for the runs")
    args = parser.parse_args(argv)
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
