"""Numbers and labels from the cells of one column."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats, Ints
from har_dl.readers.names import plain_label

MISSING = ("", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "?", "-")
_NOT_FINITE = {*MISSING, "∞", "-∞", "+∞", "NaT", "<NA>"}


def to_numbers(cells: pd.Series, decimal: str) -> tuple[Floats, list[str]]:
    """The cells as float64, NaN where there is no number, and the text of those not understood."""
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64, na_value=np.nan), []
    if cells.dtype.kind == "S":
        cells = pd.Series(np.char.decode(cells.to_numpy(), "utf-8", "replace"))
    texts = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    grouping = "," if decimal == "." else "."
    grouped = texts[texts.str.contains(grouping, regex=False)]
    pattern = rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(grouping)}\d{{3}})+(?:{re.escape(decimal)}\d*)?"
    # The other mark groups thousands only if it does so in every cell; else it too is decimal.
    plain = texts
    if len(grouped) and grouped.str.fullmatch(pattern).all():
        plain = texts.str.replace(grouping, "", regex=False)
    plain = plain.str.replace(",", ".", regex=False)
    numbers = np.array(pd.to_numeric(plain, errors="coerce"), np.float64)
    failed = []
    for row in np.flatnonzero(np.isnan(numbers) & ~texts.isin(_NOT_FINITE).to_numpy()):
        text = unicodedata.normalize("NFKC", plain.iloc[row])
        try:
            numbers[row] = float(re.sub(r"(?<=\d)[ '](?=\d{3})", "", text.replace("_", "?")))
        except ValueError:
            failed.append(texts.iloc[row])
        if len(failed) > 1000 and len(failed) > row / 2:
            # Mostly text: the column will be refused, and need not be finished cell by cell.
            return numbers, failed * (len(texts) // len(failed))
    return numbers, failed


def to_codes(cells: pd.Series, known: dict[str, int]) -> Ints:
    """Each cell's number in `known`, which grows by the texts that are new."""
    categories = cells.astype("category").cat
    texts = [plain_label(str(text)) for text in categories.categories]
    # pandas gives a missing cell the code -1, which wanted the "" at the end.
    codes = [known.setdefault("" if text == "NaN" else text, len(known)) for text in (*texts, "")]
    return np.array(codes, np.int32)[categories.codes.to_numpy()]
