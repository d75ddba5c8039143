"""Numbers as people write them, and the marks that stand for a hidden one."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Mask
from ..sources.table import Column, Table

HIDDEN = re.compile(
    r"(?i)(?:|[<≤]=?\s*\d+|\d{1,3}\s*(-|–|to)\s*\d+|(less|fewer) than \d+|under \d+"
    r"|[*.?†‡~_–—-]+|#?n/?a|nan|null|none|nd|nr|s|x"
    r"|\(?[sdx]\)|\[[cx]\]|(data )?(suppressed|masked|redacted|censored|withheld|hidden|missing|unknown|unreliable)"
    r"|not (available|reported|applicable))\s?[*†‡]*"
)
LARGEST = 1e15
_UPPER_BOUND = re.compile(
    r"(?i)(?:<\s*|(?:less|fewer) than |under )(?P<under>\d{1,9})|(?:≤=?|<=|[01]\s*(?:-|–|to))\s*(?P<most>\d{1,9})"
)
_WITHHELD = re.compile(r"(?i)\*+|\(?s\)?|\[c\]|(data )?(suppressed|masked|redacted|censored|withheld|hidden)")
_FOOTNOTE = re.compile(r"(?<=[\w)\]])\s?[*†‡]+$")
_LARGEST_SMALL = 50
_USUAL_CUT_OFFS = range(3, 21)
_FEWEST_TO_INFER_CUT_OFF = 20
_NUMBER = re.compile(r"[-+−(]?[\d.,'’\s]*\d[.,]?\)?([eE][-+]?\d+)?[*†‡]*")
_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}
_TRUTH = {"true": "1", "false": "0"}


class Small(NamedTuple):
    """The rows whose counts were suppressed for being small, and the range in which those counts lie."""

    rows: Mask
    fewest: int  # 1 where zeros are written out
    most: int


def numeric_share(column: Column) -> float:
    """Of the values that are not blank or hidden, the share that look like numbers; 0 if there are none."""
    if column.values.dtype != object:
        return float(not np.isnan(column.values).all())
    shown = [text for text in column.sample() if not HIDDEN.fullmatch(text)]
    return sum(bool(_NUMBER.fullmatch(text)) for text in shown) / max(len(shown), 1)


def fraction_share(column: Column) -> float:
    """Of the distinct values, the share that surely are not whole. 1.234 may be thousands."""
    sample = column.sample()
    if column.values.dtype != object:
        return sum("." in text for text in sample) / max(len(sample), 1)
    marked = [text for text in sample if re.search(r"\d[.,]\d*[1-9]\d*$", text)]
    grouped = all(re.fullmatch(_GROUPED["."], text) or re.fullmatch(_GROUPED[","], text) for text in marked)
    bare_large = any(re.fullmatch(r"\d{4,}", text) for text in sample)
    # Thousands marks come with small numbers that have none, and never with large ones that have none.
    could_be_thousands = (
        grouped and not bare_large and (len(marked) < len(sample) or all("," in text for text in marked))
    )
    return 0 if could_be_thousands else len(marked) / max(len(sample), 1)


def numbers(table: Table, column: Column, decimal: str | None, notes: list[str], *, whole: bool = False) -> Floats:
    """Each row's number, NaN where it is blank or hidden. `whole` says that fractions would be a surprise."""
    values = column.values if column.values.dtype != object else _parse(table, column, decimal, notes, whole)
    if (abs(values) > LARGEST).any():
        raise table.fault(column, int((abs(values) > LARGEST).argmax()), "is too large to be real. Correct it.")
    return values[column.codes]


def _parse(table: Table, column: Column, decimal: str | None, notes: list[str], whole: bool) -> Floats:
    texts = pd.Series(column.values, dtype="str")
    if not texts.str.fullmatch(r"-?[0-9]{1,15}|").all():
        texts = texts.str.replace("[\\s\u00a0\u202f\u2009'’]([0-9]{3})\\b", r"\1", regex=True).str.replace("−", "-")
        texts = texts.str.replace(r"([0-9]) ?[*†‡]+$", r"\1", regex=True)
        texts = texts.str.replace(r"^\(([0-9.,]+)\)$", r"-\1", regex=True)
        mark = {"point": ".", "comma": ","}.get(decimal or "") or _decimal_mark(table, column, texts, notes, whole)
        grouped = texts.str.fullmatch(_GROUPED[_OTHER_MARK[mark]] + rf"(?:\{mark}\d*)?")
        texts = texts.where(~grouped, texts.str.replace(_OTHER_MARK[mark], ""))
        texts = texts.where(~texts.str.contains(_OTHER_MARK[mark], regex=False), "?").str.replace(mark, ".")
    plain = texts.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?").to_numpy()
    values = np.full(len(texts), np.nan)
    values[plain] = texts[plain].to_numpy(object).astype(float)
    for place in np.flatnonzero(~plain).tolist():
        text = column.values[place]
        if text.lower() in _TRUTH:
            values[place] = float(_TRUTH[text.lower()])
        elif not HIDDEN.fullmatch(text):
            raise table.fault(
                column,
                place,
                "is not a number. Correct it, or if it means unknown, give it in ⟦missing_codes⟧.",
            )
    return values


def _decimal_mark(table: Table, column: Column, texts: pd.Series, notes: list[str], whole: bool) -> str:
    figures = texts[texts.str.fullmatch(r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?")]
    marked = {mark: figures[figures.str.contains(mark, regex=False)] for mark in ".,"}
    votes = {
        mark: marked[mark].str.contains(rf"^[^{mark}]*\{mark}[^.,]*$") & ~marked[mark].str.fullmatch(_GROUPED[mark])
        for mark in ".,"
    }
    if votes["."].any() or votes[","].any():
        return max(".,", key=lambda mark: votes[mark].sum())
    mark = max(".,", key=lambda mark: len(marked[mark]))
    if marked[mark].empty:
        return "."
    if (marked[mark].str.count(rf"\{mark}") > 1).any():
        return _OTHER_MARK[mark]
    # All that is left looks like 1.234 or 1,234.
    usual = "," if table.separator == ";" else "."
    if not whole:
        return usual if mark == "," else "."
    if mark == usual:
        if mark == "." and len(marked[mark]) == len(figures):
            return mark
        problem = "could be a fraction or a number of thousands. Say which with ⟦decimal⟧ point or ⟦decimal⟧ comma."
        raise table.fault(column, int(marked[mark].index[0]), problem)
    note = f"{table.name}: {mark!r} in numbers was read as a thousands mark. If it is not, set ⟦decimal⟧."
    notes.append(note)
    return usual


def small_counts(column: Column, values: Floats) -> Small | None:
    """The rows hidden for being small. A bare mark, such as `*`, is one only where no small count is shown."""
    if column.values.dtype != object:
        return None
    hidden = np.isnan(values)
    if not hidden.any():
        return None
    shown = values[values > 0]
    least = int(shown.min()) if len(shown) >= _FEWEST_TO_INFER_CUT_OFF and shown.min() in _USUAL_CUT_OFFS else 0
    upper_bounds = np.zeros(len(column.values), np.int32)
    for place in np.unique(column.codes[hidden]).tolist():
        text = _FOOTNOTE.sub("", column.values[place])
        if bound := _UPPER_BOUND.fullmatch(text):
            most = int(bound["most"]) if bound["most"] else int(bound["under"]) - 1
            upper_bounds[place] = min(most, _LARGEST_SMALL + 1)
        elif _WITHHELD.fullmatch(text):
            upper_bounds[place] = least - 1
    upper_bounds[upper_bounds > _LARGEST_SMALL] = 0
    if not (upper_bounds > 0).any():
        return None
    return Small((upper_bounds > 0)[column.codes], int((values == 0).any()), int(upper_bounds.max()))


def whole_numbers(column: Column) -> Floats:
    """Each distinct value, read without care for decimal marks: enough to compare sums."""
    digits = [re.sub(r"[.,\s](?=\d{3})|[.,]\d{1,2}$", "", text) for text in column.texts]
    return np.array([float(text) if re.fullmatch(r"-?[0-9]{1,15}", text) else 0 for text in digits])


def first_numbers(column: Column) -> Floats:
    """The numbers in the first rows, as `whole_numbers` reads them."""
    codes = column.codes[:300]
    return whole_numbers(Column("", codes, column.values[codes]))
