"""A table of text, for the terminal, Markdown and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from har_dl.core.terminal import print_table, printable, say

_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # after `\\` they would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "{''}"}
)


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", _one_line(text))


def latex_text(text: str) -> str:
    return _one_line(text).translate(_LATEX)


@dataclass(frozen=True)
class TextTable:
    """The first `left` columns are text, the others numbers. `marked` is the winner's row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    marked: int | None = None

    def print(self) -> None:
        say(f"\n{self.title}\n")
        print_table(self.header, self.rows, self.left)

    def markdown(self) -> str:
        header, *rows = ([markdown_text(cell) for cell in row] for row in [self.header, *self.rows])
        rule = [":--"] * self.left + ["--:"] * (len(header) - self.left)
        lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
        return "\n".join([markdown_text(self.title), "", *lines, ""])

    def latex(self, notes: Sequence[str] = ()) -> str:
        """A `table` that needs no package. The notes join its caption."""
        header, *rows = (
            " & ".join(map(latex_text, row)) + r" \\" for row in [self.header, *self.rows]
        )
        columns = "l" * self.left + "r" * (len(self.header) - self.left)
        caption = latex_text(" ".join([f"{self.title}.", *notes]))
        lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])
