"""The description of a recording or a collection, for a person or a program to read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from har_dl.core.errors import ReadError
from har_dl.core.recording import Span
from har_dl.core.sensors import main_accelerometer
from har_dl.core.terminal import print_table, say
from har_dl.datasets.base import Entry
from har_dl.datasets.collection import is_collection, open_collection
from har_dl.datasets.coverage import Coverage
from har_dl.datasets.device_files import with_devices_joined
from har_dl.datasets.folder import Folder, with_its_label_file
from har_dl.datasets.labels.from_paths import listing
from har_dl.datasets.labels.rows import LayoutError
from har_dl.datasets.survey import Facts, SensorFacts, Survey, facts_of
from har_dl.readers import ReadOptions, read

_GRAVITY = {True: "included", False: "not included", None: "in some recordings only"}
_PHONE_SENSORS = {"accel", "gyro", "pressure"}
_MAX_NOTES = 15


@dataclass(frozen=True)
class Description:
    """Only a collection has a `survey`, and `problems` that would spoil training.

    There is a `coverage` if there are labels.
    """

    path: Path
    facts: Facts
    survey: Survey | None = None
    problems: tuple[str, ...] = ()
    coverage: Coverage | None = None
    window_s: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        result = {"path": str(self.path), **asdict(self.facts)}
        coverage = self.coverage or Coverage(unlabelled_s=self.facts.seconds)
        result["unlabelled_s"], result["ignored_s"] = coverage.unlabelled_s, coverage.ignored_s
        result["stretches"] = _stretches_by_class(coverage, self.window_s)
        result["task"] = self.coverage and coverage.default_task(self.window_s).name
        if self.survey:
            result["warnings"] = [*self.problems, *self.facts.warnings]
            result["problems"] = self.problems
            result["minutes"] = [
                {"person": person or None, "label": label, "minutes": seconds / 60}
                for (person, label), seconds in sorted(self.survey.seconds.items())
            ]
            result["recordings"] = [
                {"path": name, **asdict(facts)} for name, facts in self.survey.recordings.items()
            ]
        return result


def _stretches_by_class(coverage: Coverage, window_s: float) -> dict[str, dict[str, float]]:
    short = coverage.shorter_than(window_s)
    return {
        label: {
            "count": len(lengths_s),
            "shortest_s": min(lengths_s),
            "median_s": median(lengths_s),
            "longest_s": max(lengths_s),
            "shorter_than_window": short[label],
        }
        for label, lengths_s in sorted(coverage.lengths_s.items())
    }


def describe(
    path: Path,
    options: ReadOptions,
    pattern: str | None,
    window_s: float,
    on_example: Callable[[Entry], None],
) -> Description:
    """`on_example` is shown the recording, or the first of each class, which is not kept."""
    if not is_collection(path, options):
        recording = with_its_label_file(path, read(path, options), options)
        on_example(Entry(path.name, recording, recording.labels))
        own = Coverage()
        own.add(recording, recording.labels)
        facts = facts_of(recording, recording.labels)
        return Description(path, facts, None, (), own if own.lengths_s else None, window_s)
    problems = []
    try:
        survey = _survey(
            Folder(path, read=options, pattern=pattern).entries(), window_s, on_example
        )
    except LayoutError as error:
        problems.append(str(error))
        survey = _survey(_unlabelled(path, options), window_s, on_example)
    if not survey.recordings:
        lines = [f"{path}: no recording can be read.", *problems, *survey.unreadable]
        raise ReadError("\n  ".join(lines))
    first, *others = survey.recordings.values()
    coverage = survey.coverage if survey.coverage.lengths_s else None
    if not (others or survey.unreadable or len(survey.seconds) > 1):
        # As `read` takes it: a folder or zip around one recording is that recording.
        facts = replace(first, warnings=(*first.warnings, *problems))
        return Description(path, facts, None, (), coverage, window_s)
    problems += survey.problems()
    return Description(path, survey.total(), survey, tuple(problems), coverage, window_s)


def _unlabelled(path: Path, options: ReadOptions) -> Iterator[Entry | ReadError]:
    with open_collection(path, options) as searched:
        joined = options.joins_devices and with_devices_joined(searched, options.device_names())
        found = joined or searched
        for name, file in found.files.items():
            result = found.read(file)
            yield result if isinstance(result, ReadError) else Entry(name, result, (Span(""),))


def _survey(
    entries: Iterator[Entry | ReadError | str], window_s: float, on_example: Callable[[Entry], None]
) -> Survey:
    survey = Survey(window_s)
    shown: set[str] = set()
    for entry in entries:
        survey.add(entry)
        if isinstance(entry, Entry):
            labels = {span.label or entry.id for span in entry.spans}
            if labels - shown:
                on_example(entry)
            shown |= labels
    return survey


def print_description(found: Description, blank_line: bool) -> None:
    facts, survey = found.facts, found.survey
    rates = [each.rate_hz for each in survey.recordings.values()] if survey else [facts.rate_hz]
    lines = {
        "recordings": str(len(rates)) if survey else "",
        "app": facts.app,
        "sensors": ", ".join(facts.sensors),
        "rate": " to ".join(dict.fromkeys(f"{hz:.1f}" for hz in (min(rates), max(rates)))) + " Hz",
        "start": facts.start_time or "",
        "length": _duration(facts.seconds),
        "pieces": str(facts.pieces),
        "gravity": _gravity(facts),
    }
    if not survey:
        if facts.mean_accel_ms2:
            x, y, z = facts.mean_accel_ms2
            accel = main_accelerometer(facts.sensors)
            whose = "" if accel == "accel" else f" ({accel})"
            lines["mean accel"] = f"x {x:.2f}, y {y:.2f}, z {z:.2f} m/s^2{whose}"
        by_label = (f"{name} ({_duration(s)})" for name, s in facts.seconds_by_label.items())
        lines |= {"labels": listing(by_label, 20), "people": listing(facts.people)}
    if coverage := found.coverage:
        for name, seconds in ("unlabelled", coverage.unlabelled_s), ("ignored", coverage.ignored_s):
            lines[name] = f"{_duration(seconds)} ({seconds / facts.seconds:.0%})" * (seconds >= 0.5)
    say("\n" * blank_line + str(found.path))
    for name, value in lines.items():
        if value:
            say(f"  {name:<12}{value}")
    for warning in () if survey else facts.warnings:
        say(f"  warning     {warning}")
    if not _PHONE_SENSORS.issuperset(facts.sensors):
        say()
        _print_sensors(facts.sensor_details)
    if survey:
        say()
        (_print_minutes if survey.seconds else _print_recordings)(survey)
    if found.coverage:
        say()
        _print_stretches(found.coverage, found.window_s)
    if not survey:
        return
    say()
    if found.coverage:
        task = found.coverage.default_task(found.window_s)
        say(f"Training takes task={task.name}, since {task.reason}.")
    for note in facts.warnings[:_MAX_NOTES]:
        say(note)
    if len(facts.warnings) > _MAX_NOTES:
        say(f"And {len(facts.warnings) - _MAX_NOTES} more notes; --json lists them all.")
    say("\nWhat would spoil training:" + ("" if found.problems else " nothing was found."))
    for problem in found.problems:
        say(f"  - {problem}")


def _gravity(facts: Facts) -> str:
    if not facts.mean_accel_ms2:
        return ""
    differs_by_device = facts.gravity_flags >= {True, False}
    return "on some devices only" if differs_by_device else _GRAVITY[facts.has_gravity]


def _print_sensors(sensors: Iterable[SensorFacts]) -> None:
    rows = (
        [
            each.name,
            f"{each.kind} without gravity" if each.has_gravity is False else each.kind,
            each.unit or "not stated",
            f"{each.rate_hz:.1f}",
            _duration(each.seconds),
        ]
        for each in sensors
    )
    print_table(["sensor", "kind", "unit", "Hz", "length"], rows, left=3)


def _print_minutes(survey: Survey) -> None:
    people = sorted({person for person, _ in survey.seconds}, key=lambda name: (len(name), name))
    labels = sorted({label for _, label in survey.seconds})
    grid = {
        person or "(unknown)": [survey.seconds.get((person, label), 0.0) for label in labels]
        for person in people
    }
    rows = list(grid.items())
    if len(rows) > 1:
        rows.append(("all", [sum(column) for column in zip(*grid.values(), strict=True)]))
    print_table(
        ["minutes", *labels, "all"],
        ([name, *(f"{s / 60:.1f}" if s else "-" for s in [*row, sum(row)])] for name, row in rows),
    )


def _print_stretches(coverage: Coverage, window_s: float) -> None:
    rows = (
        [label, count, *map(_duration, lengths_s), short or "-"]
        for label, facts in _stretches_by_class(coverage, window_s).items()
        for count, *lengths_s, short in [facts.values()]
    )
    print_table(
        ["class", "stretches", "shortest", "median", "longest", f"under {window_s:g} s"], rows
    )


def _print_recordings(survey: Survey) -> None:
    rows = (
        [
            name,
            f.app,
            ", ".join(f.sensors),
            _gravity(f),
            f"{f.rate_hz:.1f}",
            _duration(f.seconds),
        ]
        for name, f in survey.recordings.items()
    )
    print_table(["recording", "app", "sensors", "gravity", "Hz", "length"], rows, left=4)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
