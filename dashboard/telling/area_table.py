"""The table of all areas, in words: its columns, their order, and which rows to show."""

from collections.abc import Callable, Collection
from operator import itemgetter
from typing import Any, NamedTuple

from scan_engine import Result

from .usual import denominator_name, share_text
from .wording import capital, number, percent, range_text, short_date

Row = dict[str, Any]

FILTERS: dict[str, tuple[str, Callable[[Row], bool]]] = {
    "all": ("All", lambda row: True),
    "high": ("High", lambda row: bool(row["high"])),
    "rising": ("High and rising", lambda row: bool(row["high"]) and row["trend"] == "rising"),
    "level": ("High, not rising", lambda row: bool(row["high"]) and row["trend"] != "rising"),
    "probable": ("Probable", lambda row: (row["probability"] or 0) >= 0.5),
    "ticked": ("Ticked", lambda row: bool(row["ticked"])),
}
_BARS = "▁▂▃▄▅▆▇█"
_TRENDS = ("falling", "steady", "rising")


class Column(NamedTuple):
    """A heading, each row's text, and what it is sorted by. A row with no such value comes last."""

    heading: str
    text: Callable[[Row], str]
    order: Callable[[Row], Any]
    ascends: bool = False


def _with_interval(name: str, word: Callable[[float], str]) -> Callable[[Row], str]:
    def text(row: Row) -> str:
        return f"{word(row[name])} ({word(row[f'{name}_low'])} to {word(row[f'{name}_high'])})"

    return text


def _cases(row: Row) -> str:
    low = row.get("cases_low", row["cases"])
    high = row.get("cases_high", row["cases"])
    return range_text(number(low), number(high))


def cell_text(row: Row, name: str, column: Column) -> str:
    if row[name] is not None:
        return column.text(row)
    if name == "cases" and row.get("hidden"):
        return "hidden"
    return ""


def _course(row: Row) -> str:
    if not row["high"]:
        return capital(row["trend"])
    if row["trend"] == "rising":
        return "High and rising"
    return "High, not rising"


def _course_order(row: Row) -> tuple[bool, int] | None:
    if row["trend"] is None:
        return None
    return row["high"], _TRENDS.index(row["trend"])


def _latest_count(row: Row) -> float | None:
    if not row["recent"]:
        return None
    return row["recent"][-1]


def _bar(count: float | None, highest: float) -> str:
    if count is None:
        return "·"
    return _BARS[round(count / highest * (len(_BARS) - 1))]


def strip(cases: list[float | None]) -> str:
    """A bar for each week, against the area's own highest.

    >>> strip([0, 4, None, 8])
    '▁▅·█'
    """
    highest = max(filter(None, cases), default=1)
    return "".join(_bar(count, highest) for count in cases)


def _rate_column(result: Result) -> Column:
    if result.data.denominator is None:
        return Column("Per 100,000", _with_interval("rate", number), itemgetter("rate"))
    return Column(f"Share of {denominator_name(result)}", _with_interval("rate", share_text), itemgetter("rate"))


def columns_for(result: Result, rows: list[Row], *, is_rough: bool) -> dict[str, Column]:
    """The columns that have something to show. `is_rough` says that the probabilities have been rounded."""
    timeline = result.data.timeline

    def probability(row: Row) -> str:
        text = percent(row["probability"], is_rough)
        if row["borrowed"]:
            text += " ○"
        return text

    def first_alarm(row: Row) -> str:
        return short_date(row["first_alarm"], result, abbreviated=True)

    columns = {
        "cases": Column("Cases", _cases, itemgetter("cases")),
        "rate": _rate_column(result),
        "ratio": Column("× usual", _with_interval("ratio", "{:.1f}".format), itemgetter("ratio_low")),
        "probability": Column("Probability", probability, itemgetter("probability")),
        "trend": Column("Trend", _course, _course_order),
        "first_alarm": Column("First in alarm", first_alarm, itemgetter("first_alarm"), ascends=True),
    }
    if timeline.length != 1:
        period = "week" if timeline.step == "day" else timeline.noun
        columns["recent"] = Column(f"Recent {period}s", lambda row: strip(row["recent"]), _latest_count)
    return {name: column for name, column in columns.items() if any(row[name] is not None for row in rows)}


def arranged(
    rows: list[Row], column: Column | None, *, is_reversed: bool, only: str, ticked: Collection[str]
) -> list[Row]:
    """The rows that pass a filter, in a column's order or else by their ids."""
    _, passes = FILTERS[only]
    marked = [row | {"ticked": row["id"] in ticked} for row in rows]
    passing = list(filter(passes, marked))
    if column is None:
        if is_reversed:
            passing.reverse()
        return passing
    known = [row for row in passing if column.order(row) is not None]
    unknown = [row for row in passing if column.order(row) is None]
    descends = column.ascends == is_reversed
    return [*sorted(known, key=column.order, reverse=descends), *unknown]
