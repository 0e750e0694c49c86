"""The files that `predict` writes, and the check that none takes the place of a recording."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from har_dl.core.errors import HarError
from har_dl.core.files import picture_kind, write_csv
from har_dl.inference.timeline import Timeline

_HEADER = b"recording,start_s,end_s,label,confidence,steps"


def check_table(path: Path, inputs: Sequence[Path]) -> None:
    """Only an earlier timeline is replaced: in `--out *.csv`, the first name is a recording."""
    _check_target("--out", path, inputs)
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(_HEADER)) not in (_HEADER, b""):
                raise HarError(f"--out {path}: exists, and is not a timeline. Choose another name.")


def check_picture(path: Path, inputs: Sequence[Path]) -> None:
    picture_kind(path)
    _check_target("--plot", path, inputs)


def _check_target(option: str, path: Path, inputs: Sequence[Path]) -> None:
    if not path.exists():
        return
    if not path.is_file():
        raise HarError(f"{option} {path}: is not a file. Give the name of the file to write.")
    if any(each.exists() and path.samefile(each) for each in inputs):
        raise HarError(f"{option} {path}: is one of the inputs. Choose another name.")


def write_segments(path: Path, timelines: Sequence[Timeline]) -> None:
    import pandas as pd

    table = pd.concat(each.to_frame().assign(recording=each.name) for each in timelines)
    write_csv(path, table[_HEADER.decode().split(",")].reset_index(drop=True))
