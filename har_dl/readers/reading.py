"""The steps from a recording's files to a `Recording`, whole or in blocks."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from har_dl.core.recording import Recording
from har_dl.readers import apps, limits
from har_dl.readers.blocks import RowBlocks, Stitcher, is_read_in_blocks, join_blocks
from har_dl.readers.containers.opening import opened
from har_dl.readers.limits import NoSamplesError, naming, within_part
from har_dl.readers.names import device_in, stem_of
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.repair.assemble import assemble, check_days
from har_dl.readers.repair.dates import in_zone
from har_dl.readers.repair.guesses import FirstGuesses, Guesses
from har_dl.readers.tables.table import Table

_Parts = Mapping[tuple[str, str], Sequence[Table]]
"""By the device that their path was given for, and the one that their file or sheet names."""


def read_files(
    name: str, paths: Mapping[str, Path], options: ReadOptions, guesses: Guesses | None = None
) -> Recording:
    """One recording from a file, folder or zip for each device, or from one under the key ""."""
    with naming(name):
        return join_blocks(_blocks(name, paths, options, guesses or Guesses(), is_kept=True))


def read_files_in_blocks(
    name: str, paths: Mapping[str, Path], options: ReadOptions
) -> Generator[Recording]:
    """As `read_files`, but a long table comes a few hours at a time."""
    with naming(name):
        yield from _blocks(name, paths, options, Guesses(), is_kept=False)


def _blocks(
    name: str, paths: Mapping[str, Path], options: ReadOptions, guesses: Guesses, is_kept: bool
) -> Iterator[Recording]:
    def recording_of(parts: _Parts, guesses: Guesses) -> Recording:
        devices = _devices(parts, options, next(iter(paths.values())))
        return assemble(name, devices, options, guesses)

    with ExitStack() as scratch:
        parts: dict[tuple[str, str], Sequence[Table]] = {}
        for device, path in paths.items():
            with within_part(device):
                found = scratch.enter_context(opened(path, options))
            parts |= {(device, part): tables for part, tables in found.items()}
        tables = [table for own in parts.values() for table in own]
        if len(tables) != 1 or not is_read_in_blocks(tables[0], options):
            whole = recording_of(parts, guesses)
            yield in_zone(whole, options.zone(), whole.pieces if options.timezone else ())
            return
        rows, stitcher, guesses = RowBlocks(tables[0]), Stitcher(options), FirstGuesses(guesses)
        empty = None
        for table in rows:
            try:
                block = stitcher.place(recording_of(dict.fromkeys(parts, (table,)), guesses))
            except NoSamplesError as error:
                empty = error  # A wearable on its charger writes zeros for hours.
                continue
            # The first block tells how long the whole will be, so a refusal comes at once.
            check_days(stitcher.seconds * max(1, tables[0].rows / rows.rows))
            if is_kept:
                limits.check_rows(max(tables[0].rows, rows.rows))
            if block:
                yield block
        if empty and not stitcher.seconds:
            raise empty


def _devices(parts: _Parts, options: ReadOptions, path: Path) -> list[RawDevice]:
    devices = []
    for (device, part), tables in parts.items():
        with within_part(device), within_part(part):
            for each in apps.capture(tables, options):
                name = "_".join(dict.fromkeys(filter(None, (device, part, each.name))))
                devices.append(replace(each, name=name, own_file=bool(device or part)))
    if len(devices) == 1 and not devices[0].name:
        # A lone device is the default one, unless its name is expected.
        expected = options.device_names()
        own = device_in(stem_of(path.name), expected)[0]
        return [replace(devices[0], name=own if own in expected else "")]
    return devices
