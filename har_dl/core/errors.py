"""The errors that a user can cause, and so can mend."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """A setting that a message names, by its key in `train`. Each front end spells it its own way.

    `phrase` is the text around it, with {} in its place. A front end that has no such setting
    leaves the whole phrase out.
    """

    key: str
    value: str | None = None
    phrase: str = "{}"


SettingFormatter = Callable[[Setting], str | None]
"""Writes a setting as a front end's users type it, or gives None if they have no such setting."""


def as_override(setting: Setting) -> str:
    """As `train` takes it."""
    return setting.key if setting.value is None else f"{setting.key}={setting.value}"


class HarError(Exception):
    """A mistake in the input or the settings. The message names the cause and the way out.

    It is made of parts, which are text, settings and other errors:
    `HarError("Labels are missing. Try ", Setting("data.pattern", "'{label}_{}'"), ".")`.
    """

    def __str__(self) -> str:
        return self.message(as_override)

    def message(self, formatter: SettingFormatter) -> str:
        """The message, with its settings as `formatter` writes them."""

        def text(part: object) -> str:
            if isinstance(part, Setting):
                written = formatter(part)
                return "" if written is None else part.phrase.format(written)
            return part.message(formatter) if isinstance(part, HarError) else str(part)

        return "".join(map(text, self.args))


class ArrayError(HarError, ValueError):
    """Arrays are not what they were said to be. It is a ValueError, as scikit-learn expects."""


class ExportError(HarError):
    """A fitted model cannot be written as a model file. Its run goes on without one."""


class ReadError(HarError):
    """A file is not a recording that can be read. The message names the file."""
