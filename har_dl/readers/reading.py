"""The steps from a recording's files to a `Recording`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from har_dl.core.recording import Recording
from har_dl.readers import apps
from har_dl.readers.containers.opening import opened
from har_dl.readers.limits import naming, within_part
from har_dl.readers.names import device_in, stem_of
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.repair.assemble import assemble
from har_dl.readers.repair.guesses import Guesses


def read_files(
    name: str, paths: Mapping[str, Path], options: ReadOptions, guesses: Guesses | None = None
) -> Recording:
    """One recording from a file, folder or zip for each device, or from one under the key ""."""
    with naming(name):
        devices = [
            each for device, path in paths.items() for each in _devices(device, path, options)
        ]
        if len(devices) == 1 and not devices[0].name:
            # A lone device is the default one, unless its name is expected.
            expected = options.device_names()
            own = device_in(stem_of(next(iter(paths.values())).name), expected)[0]
            devices = [replace(devices[0], name=own if own in expected else "")]
        return assemble(name, devices, options, guesses)


def _devices(device: str, path: Path, options: ReadOptions) -> list[RawDevice]:
    found = []
    with within_part(device), opened(path, options) as tables_by_part:
        for part, tables in tables_by_part.items():
            with within_part(part):
                for each in apps.capture(tables, options):
                    name = "_".join(dict.fromkeys(filter(None, (device, part, each.name))))
                    found.append(replace(each, name=name, own_file=bool(device or part)))
    return found
