"""Guessing units and gravity once for all the files of a collection that share a layout."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

_ENOUGH_FILES = 15
_MAX_READ_AHEAD = 45


@dataclass(frozen=True)
class Guess:
    """A sensor's unit and, for an accelerometer, whether gravity is in its values."""

    unit: str
    gravity: bool | None = None

    def __str__(self) -> str:
        words = {True: " with gravity", False: " without gravity", None: ""}
        return self.unit + words[self.gravity]


class Guesses:
    """Those of a file that is read alone, which has no others to go by."""

    def usual(self, layout: Hashable, own: Guess | None, is_clear: bool) -> Guess | None:
        """What most files of this layout are taken for, if the file's own evidence is unclear."""
        return None

    def record(self, layout: Hashable, taken: Guess) -> None:
        """Note what the file was read as in the end."""

    def settled(self, layout: Hashable) -> Guess | None:
        """What the values are known to be in, whatever they show."""
        return None


class FirstGuesses(Guesses):
    """For the blocks of one file: what the first to show it was read as holds for the rest."""

    def __init__(self, others: Guesses) -> None:
        self._others, self._is_clear = others, False
        self._settled: dict[Hashable, Guess] = {}

    def usual(self, layout: Hashable, own: Guess | None, is_clear: bool) -> Guess | None:
        self._is_clear = is_clear
        return self._others.usual(layout, own, is_clear)

    def record(self, layout: Hashable, taken: Guess) -> None:
        self._others.record(layout, taken)
        # A still gyroscope reads next to nothing in either unit, so a later block may decide.
        if self._is_clear or taken.gravity is not None:
            self._settled[layout] = taken

    def settled(self, layout: Hashable) -> Guess | None:
        return self._settled.get(layout)


class SharedGuesses(Guesses):
    """Set `file` before reading each of `files`. `read` reads one of them with these guesses.

    Other files are read ahead only when one is unclear, and then a few, from all over.
    """

    def __init__(self, files: Sequence[str], read: Callable[[str], object]) -> None:
        self.file = ""
        stride = len(files) // _ENOUGH_FILES + 1
        self._files = [name for first in range(stride) for name in files[first::stride]]
        self._read = read
        self._seen: set[str] = set()
        self._reading_ahead = False
        self._votes: dict[Hashable, dict[str, tuple[Guess, bool]]] = defaultdict(dict)
        self._usual: dict[Hashable, Guess | None] = {}
        self._taken: dict[Hashable, dict[str, Guess]] = defaultdict(dict)

    def usual(self, layout: Hashable, own: Guess | None, is_clear: bool) -> Guess | None:
        self._seen.add(self.file)
        if own:
            self._votes[layout][self.file] = own, is_clear
        if is_clear or self._reading_ahead:
            return None
        if layout not in self._usual:
            self._read_ahead(layout)
            votes = self._votes[layout].values()
            # A still gyroscope says nothing of its unit, so it has no vote.
            counts = Counter(guess for guess, clear in votes if clear or guess.gravity is not None)
            self._usual[layout] = _majority(counts)
        return self._usual[layout]

    def record(self, layout: Hashable, taken: Guess) -> None:
        if not self._reading_ahead:
            self._taken[layout][self.file] = taken

    def exceptions(self) -> Iterator[tuple[list[str], Guess, Guess]]:
        """The files that were read unlike most of their layout, as what, and the others as what."""
        for taken in self._taken.values():
            if usual := _majority(Counter(taken.values())):
                for guess in dict.fromkeys(taken.values()):
                    if guess != usual:
                        yield [name for name in taken if taken[name] == guess], guess, usual

    def _read_ahead(self, layout: Hashable) -> None:
        asking, self._reading_ahead = self.file, True
        try:
            for name in [name for name in self._files if name not in self._seen][:_MAX_READ_AHEAD]:
                if len(self._votes[layout]) >= _ENOUGH_FILES:
                    break
                self._seen.add(name)
                self._read(name)
        finally:
            self.file, self._reading_ahead = asking, False


def _majority(counts: Counter[Guess]) -> Guess | None:
    return next((guess for guess, count in counts.items() if 2 * count > counts.total()), None)
