"""A comparison as CSV, Markdown, LaTeX or JSON text."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from har_dl.core.files import csv_text
from har_dl.reports.comparison import Comparison
from har_dl.reports.tables import TextTable, markdown_text


def tables(comparison: Comparison, by: Sequence[str]) -> list[TextTable]:
    return [comparison.table(), *map(comparison.breakdown_table, by)]


def _csv(comparison: Comparison, by: Sequence[str]) -> str:
    key = comparison.main_metric.key
    rows = [
        result.to_dict()
        | {
            f"{key}[{column}={value}]": scores[key]
            for column in by
            for value, scores in result.breakdown(column).items()
        }
        for result in comparison.results
    ]
    return csv_text(pd.DataFrame(rows).convert_dtypes())


def _markdown(comparison: Comparison, by: Sequence[str]) -> str:
    first, *others = (table.markdown() for table in tables(comparison, by))
    notes = [f"{markdown_text(note)}\n" for note in comparison.remarks]
    return "\n".join([first, *notes, *others])


def _latex(comparison: Comparison, by: Sequence[str]) -> str:
    first, *others = tables(comparison, by)
    parts = [first.latex(comparison.remarks), *(table.latex() for table in others)]
    return "\n".join(parts)


def _json(comparison: Comparison, by: Sequence[str]) -> str:
    records = [
        result.to_dict()
        | {"by": {column: result.breakdown(column) for column in by}}
        | {"metric": comparison.metric.key, "notes": comparison.remarks}
        for result in comparison.results
    ]
    return "".join(json.dumps(record) + "\n" for record in records)


FORMATS: Mapping[str, Callable[[Comparison, Sequence[str]], str]] = {
    "csv": _csv,
    "markdown": _markdown,
    "latex": _latex,
    "json": _json,
}
