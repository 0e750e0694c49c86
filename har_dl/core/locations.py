"""Where the package keeps things on the user's machine."""

from __future__ import annotations

import os
from pathlib import Path

from platformdirs import user_cache_path

READY_MADE = "everyday"
"""The name of the model that ships with the package."""
READY_MADE_FOLDER = Path(__file__).resolve().parents[1] / "model_file" / READY_MADE


def model_path(model: str | os.PathLike[str]) -> Path:
    """What a user means by MODEL. A file or folder comes before the ready-made model's name."""
    path = Path(model).expanduser()
    return READY_MADE_FOLDER if os.fspath(model) == READY_MADE and not path.exists() else path


def cache_root() -> Path:
    """`$HAR_DL_CACHE`, else the user's cache folder. Never beside the user's recordings."""
    chosen = os.environ.get("HAR_DL_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("har_dl")


def conf_folder() -> Path:
    """The Hydra configuration: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def conf_choices(group: str) -> list[str]:
    """The values that a group such as `model` can take."""
    return sorted({path.stem for path in (conf_folder() / group).glob("*.yaml")} - {"base"})
