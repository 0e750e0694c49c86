"""What all commands share: how they print, and how they end."""

from __future__ import annotations

import argparse
import io
import math
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence

from har_dl.core.errors import HarError, Setting, SettingFormatter, as_override

MODEL_HELP = "a run folder, a model file, or everyday for the ready-made model"
_OPTION_KEYS = ("data.read.", "data.pattern", "data.skip_unreadable", "data.rename", "data.drop")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: object) -> str:
    """Text without the control characters through which a label could steer the terminal."""
    return _CONTROL.sub("?", str(text))


def _escape_what_cannot_be_encoded() -> None:
    """Output in a code page such as cp1252 then shows a Chinese label as escapes, and goes on."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: object = "") -> None:
    _escape_what_cannot_be_encoded()
    print(printable(text), flush=True)


def warn(text: object) -> None:
    """A line on standard error, which leaves standard output to the results."""
    print(printable(text), file=sys.stderr, flush=True)


def percent(share: float | None) -> str:
    return "-" if share is None or math.isnan(share) else f"{share:.1%}"


def counted(number: int, noun: str) -> str:
    """Such as "1 person" or "2,167 windows"."""
    plural = {"person": "people", "class": "classes"}.get(noun, f"{noun}s")
    return f"{number:,} {noun if number == 1 else plural}"


def first_few(names: Iterable[object], most: int = 3) -> str:
    """Such as "a, b, c and 4 more"."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if texts[most:] else "")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """A table of plain text; the first `left` columns are left-aligned, the others right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, name in enumerate(header):
        title = Text(printable(name))
        table.add_column(title, justify="left" if number < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _escape_what_cannot_be_encoded()
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def shell_quoted(word: object) -> str:
    """One argument as the system's shell needs it: cmd.exe on Windows, else a POSIX shell."""
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    # A backslash counts double before a quote, and a percent sign is safe only outside quotes.
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part) for part in text.split("%"))
    return "^%".join(part and '"' + part.replace('"', '""') + '"' for part in parts) or '""'


def command_line(name: str, arguments: Sequence[str]) -> str:
    """A line for a shell that runs the command with these arguments."""
    return " ".join(map(shell_quoted, ["har-dl", name, *arguments]))


def as_option(setting: Setting) -> str | None:
    """A setting as the commands with options take it: `data.read.rate_hz=50` is `--rate-hz 50`."""
    if not setting.key.startswith(_OPTION_KEYS):
        return None
    option = "--" + setting.key.rpartition(".")[2].replace("_", "-")
    return option if setting.value in (None, "true") else f"{option} {setting.value}"


def add_allow_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow",
        action="append",
        default=[],
        metavar="MODULE.NAME",
        help="let the model import this feature set of yours",
    )


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force",
        action="store_true",
        help="also replace files that har-dl did not write, or that were changed since",
    )


def run_command(
    command: Callable[[], int | None], formatter: SettingFormatter = as_override
) -> int:
    """Run a command for its exit status. Mistakes and Ctrl-C end in a message, not a traceback."""
    _escape_what_cannot_be_encoded()
    try:
        return command() or 0
    except HarError as error:
        warn(f"Error: {error.message(formatter)}")
        return 1
    except KeyboardInterrupt:
        warn("Stopped.")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        warn(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        return 1
