"""`har-dl days DATA... --out DIR`: wear, ENMO, steps and activities, by day and by minute."""

from __future__ import annotations

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.core.files import check_outputs, csv_text, write_outputs
from har_dl.core.locations import READY_MADE
from har_dl.core.terminal import (
    MODEL_HELP,
    add_allow_argument,
    add_force_argument,
    as_option,
    counted,
    first_few,
    run_command,
    warn,
)
from har_dl.readers.options import add_read_arguments, options_from

if TYPE_CHECKING:
    from har_dl.daily.batch import Batch
    from har_dl.daily.cohort import Source
    from har_dl.daily.tables import Diary
    from har_dl.reports.days_page import DaysPage

_PAGE = "report.html"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl days",
        usage="%(prog)s DATA... --out DIR [options]",
        description="Sum up days and weeks from a wearable: wear, ENMO, steps and activities.",
        epilog="example: har-dl days study --out results --timezone Europe/Berlin",
    )
    add = parser.add_argument
    add("data", metavar="DATA", nargs="+", type=Path, help="a recording, or a folder of people")
    add("--out", type=Path, metavar="DIR", required=True, help="for the tables and the page")
    add("--model", default=READY_MADE, help=f"{MODEL_HELP} (the default)")
    add("--pattern", help='take the person from each name, as in "{person}_{}.cwa"')
    add("--valid-hours", type=_amount, default=16, metavar="H", help="of wear in a valid day (16)")
    add(
        "--intensity-mg",
        type=_bounds,
        default=(40.0, 100.0, 400.0),
        metavar="A,B,C",
        help="the ENMO at which light, moderate and vigorous begin (40,100,400, for a wrist)",
    )
    add("--min-bout-s", type=_amount, default=0, metavar="S", help="count no shorter bouts (0)")
    add("--impute", action="store_true", help="fill days from the same time on the other days")
    add("--jobs", type=int, metavar="N", help="recordings at once (one for each core)")
    add_force_argument(parser)
    add_allow_argument(parser)
    add_read_arguments(parser)
    return parser


def _amount(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number of 0 or more, not {text!r}")


def _bounds(text: str) -> tuple[float, ...]:
    bounds = tuple(map(_amount, text.split(",")))
    if len(bounds) != 3 or not bounds[0] < bounds[1] < bounds[2]:
        raise argparse.ArgumentTypeError("must be three rising numbers, such as 40,100,400")
    return bounds


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_intermixed_args(argv)
    return run_command(lambda: _days(args), as_option)


def _days(args: argparse.Namespace) -> int:
    from har_dl.daily.batch import Batch
    from har_dl.daily.cohort import PROGRESS_FOLDER, TABLES, open_cohort
    from har_dl.daily.minutes import label_columns
    from har_dl.daily.tables import DayRules, Diary
    from har_dl.model_file.reading import open_model
    from har_dl.reports.days_page import DaysPage

    if args.valid_hours > 24:
        raise HarError(f"--valid-hours {args.valid_hours:g} is more than a day has.")
    if args.jobs is not None and args.jobs < 1:
        raise HarError(f"--jobs must be 1 or more, not {args.jobs}.")
    if args.out.exists() and not args.out.is_dir():
        raise HarError(f"{args.out}: is a file. Give a folder for --out.")
    model = open_model(args.model, args.allow)
    options = options_from(args).for_model(model.card.sensors, model.card.has_gravity)
    batch = Batch(args.out / PROGRESS_FOLDER, model.path, args.allow, options, args.intensity_mg)
    with open_cohort(args.data, options, args.pattern) as sources:
        inputs = {model.path, *(path for source in sources for path in source.stored_in)}
        outputs = [args.out / name for name in (*TABLES, _PAGE)]
        check_outputs(outputs, force=args.force, inputs=inputs)
        errors = _measure(batch, sources, args.jobs)
    if len(errors) == len(sources):
        return 1
    rules = DayRules(args.valid_hours, args.min_bout_s, args.impute)
    columns = label_columns(model.card)

    def diary_of(source: Source) -> Diary:
        measurement = batch.load(source)
        person = source.stated_person or measurement.subject or source.person_by_path
        return Diary(source.name, person, measurement, columns, rules)

    page = DaysPage(model, rules, args.intensity_mg, errors)
    diaries = (diary_of(source) for source in sources if source.name not in errors)
    write_outputs(
        dict(zip(outputs, _contents(diaries, page, errors), strict=True)), force=args.force
    )
    for table in page.day_tables() if len(sources) == 1 else page.cohort_tables():
        table.print()
    if errors:
        warn(f"\nError: {counted(len(errors), 'recording')} left out: {first_few(errors)}.")
    warn(f"\nWrote {', '.join(TABLES)} and {_PAGE} in {args.out}")
    return 1 if errors else 0


def _measure(batch: Batch, sources: Sequence[Source], jobs: int | None) -> dict[str, str]:
    """Returns the cause for each recording that failed."""
    waiting = [source for source in sources if not batch.is_measured(source)]
    if done := len(sources) - len(waiting):
        warn(f"Going on: {done:,} of {counted(len(sources), 'recording')} measured before.")
    errors = {}
    for number, (source, error) in enumerate(batch.run(waiting, jobs), done + 1):
        if error:
            errors[source.name] = error
        warn(
            f"Error: {source.name}: {error}" if error else f"{number}/{len(sources)} {source.name}"
        )
    return dict(sorted(errors.items()))


def _contents(
    diaries: Iterable[Diary], page: DaysPage, errors: Mapping[str, str]
) -> list[str | bytes]:
    """The tables and the page. Of a cohort's minutes, only the text is held all at once."""
    import pandas as pd

    minutes: list[bytes] = []
    summaries, warned = [], defaultdict(list)
    for diary in diaries:
        text = csv_text(diary.minutes_table(), header=not minutes)
        minutes.append(text.encode(errors="backslashreplace"))
        summaries.append(diary.summary() | {"error": ""})
        page.add(diary)
        for warning in diary.measurement.warnings:
            warned[warning].append(diary.recording)
        if why_not := diary.measurement.calibration.why_not:
            warned[f"Not calibrated: {why_not}."].append(diary.recording)
    for warning, names in warned.items():
        warn(f"Warning: {first_few(names)}: {warning}")
    summaries += [{"recording": name, "error": error} for name, error in errors.items()]
    recordings = pd.DataFrame(summaries).astype({"days": "Int64", "valid_days": "Int64"})
    return [csv_text(page.days), b"".join(minutes), csv_text(recordings, "%.6g"), page.html()]


if __name__ == "__main__":
    sys.exit(main())
