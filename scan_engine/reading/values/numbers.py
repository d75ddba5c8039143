"""Numbers as people write them, and the marks that stand for a hidden one."""

import re
from collections.abc import Sequence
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
_MARKS = {"point": ".", "comma": ","}
_NAMES = {mark: name for name, mark in _MARKS.items()}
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
    beside_unmarked = len(marked) < len(sample)
    if grouped and not bare_large and (beside_unmarked or all("," in text for text in marked)):
        return 0
    return len(marked) / max(len(sample), 1)


def numbers(table: Table, column: Column, decimal: str | None, notes: list[str], *, whole: bool = False) -> Floats:
    """Each row's number, NaN where it is blank or hidden. `whole` says that fractions would be a surprise."""
    values, faults = parsed(column, decimal or decimal_mark(table, [column], notes, whole=whole) or "point")
    for place, problem in faults.items():
        raise table.fault(column, place, problem)
    return values[column.codes]


def _without_ornament(column: Column) -> pd.Series | None:
    """The distinct texts without spaces, footnote signs and brackets. None if all are plain whole numbers."""
    texts = pd.Series(column.values, dtype="str")
    if texts.str.fullmatch(r"-?[0-9]{1,15}|").all():
        return None
    texts = texts.str.replace("[\\s\u00a0\u202f\u2009'’]([0-9]{3})\\b", r"\1", regex=True).str.replace("−", "-")
    texts = texts.str.replace(r"([0-9]) ?[*†‡]+$", r"\1", regex=True)
    return texts.str.replace(r"^\(([0-9.,]+)\)$", r"-\1", regex=True)


def parsed(column: Column, decimal: str) -> tuple[Floats, dict[int, str]]:
    """Each distinct value's number, and what is wrong with those that cannot be read, which are NaN."""
    values = column.values
    faults: dict[int, str] = {}
    if values.dtype == object:
        values, faults = _from_texts(column, _MARKS[decimal])
    is_huge = abs(values) > LARGEST
    faults |= dict.fromkeys(np.flatnonzero(is_huge).tolist(), "is too large to be real. Correct it.")
    return np.where(is_huge, np.nan, values), faults


def _from_texts(column: Column, mark: str) -> tuple[Floats, dict[int, str]]:
    texts = _without_ornament(column)
    if texts is None:
        texts = pd.Series(column.values, dtype="str")
    else:
        thousands = _OTHER_MARK[mark]
        grouped = texts.str.fullmatch(_GROUPED[thousands] + rf"(?:\{mark}\d*)?")
        texts = texts.where(~grouped, texts.str.replace(thousands, ""))
        is_misplaced = texts.str.contains(thousands, regex=False)
        texts = texts.where(~is_misplaced, "?").str.replace(mark, ".")  # no number is spelt "?"
    plain = texts.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?").to_numpy()
    values = np.full(len(texts), np.nan)
    values[plain] = texts[plain].to_numpy(object).astype(float)
    faults = {}
    for place in np.flatnonzero(~plain).tolist():
        text = column.values[place]
        if text.lower() in _TRUTH:
            values[place] = float(_TRUTH[text.lower()])
        elif not HIDDEN.fullmatch(text):
            faults[place] = "is not a number. Correct it, or if it means unknown, give it in ⟦missing_codes⟧."
    return values, faults


def _shows_decimal_mark(figures: pd.Series, mark: str) -> pd.Series:
    """For each figure, whether the mark can only be its decimal mark: it comes once and last, and groups no digits."""
    is_last = figures.str.contains(rf"^[^{mark}]*\{mark}[^.,]*$")
    return is_last & ~figures.str.fullmatch(_GROUPED[mark])


def decimal_mark(table: Table, columns: Sequence[Column], notes: list[str], *, whole: bool) -> str | None:
    """The likelier of point and comma, or None if no number has either."""
    figures = {}
    for column in columns:
        if column.values.dtype == object and (texts := _without_ornament(column)) is not None:
            figures[column] = texts[texts.str.fullmatch(r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?")]
    if not figures:
        return None
    every = pd.concat(figures.values())
    marked = {mark: every[every.str.contains(mark, regex=False)] for mark in ".,"}
    votes = {mark: _shows_decimal_mark(marked[mark], mark) for mark in ".,"}
    if votes["."].any() or votes[","].any():
        return _NAMES[max(".,", key=lambda mark: votes[mark].sum())]
    mark = max(".,", key=lambda mark: len(marked[mark]))
    if marked[mark].empty:
        return None
    if (marked[mark].str.count(rf"\{mark}") > 1).any():
        return _NAMES[_OTHER_MARK[mark]]
    # All that is left looks like 1.234 or 1,234.
    usual = "," if table.separator == ";" else "."
    if not whole:
        return _NAMES[usual] if mark == "," else "point"
    if mark != usual:
        notes.append(f"{table.name}: {mark!r} in numbers was read as a thousands mark. If it is not, set ⟦decimal⟧.")
        return _NAMES[usual]
    for column, texts in figures.items():
        has_mark = texts.str.contains(mark, regex=False)
        if has_mark.any() and not (mark == "." and has_mark.all()):
            problem = "could be a fraction or a number of thousands. Say which with ⟦decimal⟧ point or ⟦decimal⟧ comma."
            raise table.fault(column, int(has_mark.idxmax()), problem)
    return "point"


def small_counts(column: Column, values: Floats) -> Small | None:
    """The rows hidden for being small. A bare mark, such as `*`, is one only where no small count is shown."""
    if column.values.dtype != object:
        return None
    hidden = np.isnan(values)
    if not hidden.any():
        return None
    shown = values[values > 0]
    least = 0
    if len(shown) >= _FEWEST_TO_INFER_CUT_OFF and shown.min() in _USUAL_CUT_OFFS:
        least = int(shown.min())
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
