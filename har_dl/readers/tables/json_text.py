"""Going through the records of a JSON file."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from har_dl.readers import limits
from har_dl.readers.decoding import text_opener
from har_dl.readers.limits import ContentError, check_size, shortened


def is_json(head: str) -> bool:
    start = "".join(head[:200].split())
    return start.startswith(("[{", "[]", '{"'))


def visit_records(path: Path, visit: Callable[[dict[str, Any]], object]) -> None:
    """Show each object to `visit`, inner ones first, and keep only what that returns.

    Kept as dictionaries, an hour of samples would take gigabytes.
    """
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    try:
        with text_opener(path)() as file:
            json.load(file, object_hook=visit)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise ContentError(f"is not sound JSON ({shortened(error)}). Export it again.") from None


def number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
