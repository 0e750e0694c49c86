"""Names of people and activities. Each becomes a folder, which must work on every system."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from har_dl.apps.studio.layout import RUNS_FOLDER, SAVED_PREFIX, TRIGGERS_FOLDER
from har_dl.core.annotations import IGNORE
from har_dl.core.errors import HarError

MAX_CHARACTERS = 40
_FORBIDDEN = '/\\:*?"<>|'
# Windows's devices, and the system's own files, which training passes over.
_RESERVED = re.compile(
    r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|(__|~?\$).*|thumbs.db|desktop.ini", re.I
)
_TAKEN = {
    "person": re.compile(f"{RUNS_FOLDER}|{TRIGGERS_FOLDER}|{SAVED_PREFIX}.*", re.I),
    "activity": re.compile(IGNORE, re.I),
}
# Control characters, halves of a character, and those that reverse the text around them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def folder_name(text: object, what: str, known: Iterable[str] = ()) -> str:
    """The name of a person or an activity (`what`), spelled as in `known` if it is there.

    Phones capitalise and add blanks as they please, which must not make a second class.
    """
    name = " ".join(unicodedata.normalize("NFC", text).split()) if isinstance(text, str) else ""
    if not name:
        raise HarError(f"Give the {what} a name.")
    if len(name) > MAX_CHARACTERS:
        raise HarError(f"The {what}'s name may have {MAX_CHARACTERS} characters. Shorten it.")
    if set(name) & set(_FORBIDDEN) or _UNSHOWABLE.search(name) or "." in (name[0], name[-1]):
        raise HarError(
            f"The {what}'s name becomes a folder, so it cannot start or end with a dot, or hold "
            f"a control character or any of {' '.join(_FORBIDDEN)}. Change it."
        )
    if _TAKEN[what].fullmatch(name) or _RESERVED.fullmatch(name):
        raise HarError(f"The name “{name}” is reserved. Choose another.")
    return spelled_as(name, known)


def spelled_as(name: str, known: Iterable[str]) -> str:
    """The first of `known` that differs from `name` only in capitals or blanks, else `name`."""
    return next((each for each in known if _folded(each) == _folded(name)), name)


def _folded(name: str) -> list[str]:
    return unicodedata.normalize("NFC", name).casefold().split()
