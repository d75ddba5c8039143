"""The table of all areas, in words: its columns, their order, and which rows to show."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from scan_engine import Result

from .usual import denominator_name, share_text
from .wording import capital, number, percent, short_date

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
    ends = (row.get("cases_low", row["cases"]), row.get("cases_high", row["cases"]))
    return " to ".join(dict.fromkeys(map(number, ends)))


def cell_text(row: Row, name: str, column: Column) -> str:
    if row[name] is None:
        return "hidden" if name == "cases" and row.get("hidden") else ""
    return column.text(row)


def _course(row: Row) -> str:
    if not row["high"]:
        return capital(row["trend"])
    return "High and rising" if row["trend"] == "rising" else "High, not rising"


def strip(cases: list[float | None]) -> str:
    """A bar for each week, against the area's own highest.

    >>> strip([0, 4, None, 8])
    '▁▅·█'
    """
    highest = max(filter(None, cases), default=1)
    return "".join("·" if count is None else _BARS[round(count / highest * (len(_BARS) - 1))] for count in cases)


def columns_for(result: Result, rows: list[Row], *, is_rough: bool) -> dict[str, Column]:
    """The columns that have something to show. `is_rough` says that the probabilities have been rounded."""
    has_denominator = result.data.denominator is not None
    rate = f"Share of {denominator_name(result)}" if has_denominator else "Per 100,000"
    recent = "weeks" if result.data.timeline.step == "day" else f"{result.data.timeline.noun}s"

    def chance(row: Row) -> str:
        return percent(row["probability"], is_rough) + (" ○" if row["borrowed"] else "")

    columns = {
        "cases": Column("Cases", _cases, lambda row: row["cases"]),
        "rate": Column(
            rate, _with_interval("rate", share_text if has_denominator else number), lambda row: row["rate"]
        ),
        "ratio": Column("× usual", _with_interval("ratio", "{:.1f}".format), lambda row: row["ratio_low"]),
        "probability": Column("Probability", chance, lambda row: row["probability"]),
        "trend": Column("Trend", _course, lambda row: row["trend"] and (row["high"], _TRENDS.index(row["trend"]))),
        "first_alarm": Column(
            "First in alarm",
            lambda row: short_date(row["first_alarm"], result, abbreviated=True),
            lambda row: row["first_alarm"],
            ascends=True,
        ),
        "recent": Column(
            f"Recent {recent}", lambda row: strip(row["recent"]), lambda row: (row["recent"] or [None])[-1]
        ),
    }
    if result.data.timeline.length == 1:
        del columns["recent"]
    return {name: column for name, column in columns.items() if any(row[name] is not None for row in rows)}


def arranged(
    rows: list[Row], column: Column | None, *, is_reversed: bool, only: str, ticked: Collection[str]
) -> list[Row]:
    """The rows that pass a filter, in a column's order or else by their ids."""
    passes = FILTERS[only][1]
    kept = [marked for row in rows if passes(marked := row | {"ticked": row["id"] in ticked})]
    if column is None:
        return kept[::-1] if is_reversed else kept
    known = [row for row in kept if column.order(row) is not None]
    unknown = [row for row in kept if column.order(row) is None]
    return [*sorted(known, key=column.order, reverse=column.ascends == is_reversed), *unknown]
