"""One table's layout: all that must be known to read it with no guess."""

import dataclasses
import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .fields import Choice, Number, Parser, Several, as_list, check_options, documents, option, options_of, switch

EVERY = "*"
"""In a part that is given by column or stream, the key for all the others."""
NEW, RUNNING, YEAR_TO_DATE, ROLLING, LEVEL = VALUES = ("new", "running", "year-to-date", "rolling", "level")
PLACES = "places"
"""As `repeats`, it says that a case has a row for each of its places."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ORIGINS = ("excel", "sas", "r", "unix")
_MOST_NAMES = 50_000


def column_names(value: Any) -> tuple[str, ...]:
    """A text is one name, since a heading can hold a comma."""
    return Several(str, _MOST_NAMES)([value] if isinstance(value, str) else value)


@dataclass(frozen=True)
class ByName:
    """Parses a table of values by column or stream. A value alone is for all of them."""

    each: Parser

    def __call__(self, value: Any) -> dict[str, Any]:
        table = value if isinstance(value, Mapping) else {EVERY: value}
        return {str(name): self.each(item) for name, item in table.items()}


def _rows(value: Any) -> tuple[int, ...]:
    rows = Several(Number(1, 50, whole=True), 2)([value] if isinstance(value, int) else value)
    return tuple(sorted(rows))


def _separator(value: Any) -> str:
    if value not in (",", ";", "|", "\t", " "):
        raise ValueError("give a comma, a semicolon, a bar, a tab or a space")
    return str(value)


def _origin(value: Any) -> str:
    text = str(value).strip().lower()
    try:
        return text if text in ORIGINS else str(datetime.date.fromisoformat(text))
    except ValueError:
        raise ValueError(f"choose one of {', '.join(ORIGINS)}, or give the date of day 0") from None


def _totals(value: Any) -> tuple[dict[str, Any], ...]:
    if not all(isinstance(total, Mapping) and {"column", "value"} <= total.keys() for total in value):
        raise ValueError('write each like {column = "age", value = "All"}')
    return tuple(
        {"column": str(total["column"]), "value": str(total["value"]), "within": column_names(total.get("within", ()))}
        for total in value
    )


def _part(label: str, help: str, parse: Callable[[Any], Any]) -> Any:
    return option(None, label, help, parse, flag=False)


def _role(label: str, help: str) -> Any:
    return option(None, label, help, column_names, section="role", flag=False)


Names = Sequence[str] | None
_ZERO_OR_MISSING = Choice(["zero", "missing"])


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How one table of counts is laid out. A part that is None is open: `load` drafts it, and leaves the others alone.

    Parameters
    ----------
    {fields}

    Examples
    --------
    >>> Layout(area="zip", date="day", values="level").to_dict()
    {'area': ['zip'], 'date': ['day'], 'values': 'level'}
    """

    files: Names = _part("Files", "The names of the files that it is for. Default: any that it fits.", column_names)
    complete: bool | None = _part("Complete", "It names every column, so a new one of counts does not fit.", switch)

    separator: str | None = _part("Separator", "What stands between the fields of a text file.", _separator)
    header: Sequence[int] | None = _part("Header", "The one or two rows that name the columns, or none.", _rows)
    first_row: int | None = _part("First row", "Where the data start. Default: under the header.", Number(1, 50, True))
    skip: Mapping[str, Sequence[str]] | None = _part(
        "Rows to skip", "By column, the values that mark a row as no data.", ByName(column_names)
    )
    footnotes: bool | None = _part("Footnotes", "Skip the last rows if they are short lines of text.", switch)

    area: Names = _role("Area", "Each row's area, or the two parts of its code.")
    longitude: Names = _role("Longitude or x", "With `latitude`, it places a row that names no area.")
    latitude: Names = _role("Latitude or y", "The other coordinate.")
    other_area: Names = _role("Other area", "In a line list, the area of a case's workplace or other place.")
    other_longitude: Names = _role("Other longitude or x", "With `other_latitude`, a case's other places.")
    other_latitude: Names = _role("Other latitude or y", "The other coordinate of each, in the same order.")
    place_kind: Names = _role("Kind of place", "Where a case has a row for each place: home, work and so on.")
    date: Names = _role("Date", "A whole date, week, month, quarter or year, or a step's number.")
    year: Names = _role("Year", "Where the date is in parts.")
    quarter: Names = _role("Quarter", "Of that year.")
    month: Names = _role("Month", "Of that year, by name or number.")
    week: Names = _role("Week", "Of that year.")
    day: Names = _role("Day of the month", "Of that month.")
    reported: Names = _role("Date of report", "In a line list, beside the date of onset.")
    count: Names = _role("Counts", "Each is a stream. With none, each row is one case.")
    category: Names = _role("Category", "Each of its values is a stream.")
    denominator: Names = _role("Denominator", "What the counts are a share of.")
    expected: Names = _role("Expected", "One for each column of counts.")
    sd: Names = _role("Standard deviation", "One for each column of counts.")
    trait: Names = _role("Trait", "Such as age or sex.")
    unit: Names = _role("Unit of age", "Says whether a row's age is in years, months, weeks or days.")
    birth: Names = _role("Date of birth", "It gives the trait `age`.")
    covariate: Names = _role("Covariate", "For the permutation score.")
    release: Names = _role("Release", "When each row was published. The newest stands.")
    copy: Names = _role("Copy", "Each of its values gives the same counts again. The first stands.")
    case_id: Names = _role("Case id", "With `repeats` once or places, rows that agree in these are one case.")
    row_number: Names = _role("Row number", "It does not tell repeated rows apart.")
    ignored: Names = _role("Not used", "The draft gives these no role.")
    marks: Mapping[str, str] | None = _part(
        "Marks", "By column of counts, the column whose mark stands for a blank.", ByName(str)
    )
    area_digits: int | None = _part("Digits", "The width of the second part of an area's code.", Number(0, 50, True))

    across: str | None = _part(
        "Across the top",
        "What heads the columns that have no role. Their cells are the counts.",
        Choice(["none", "dates", "weeks", "months", "steps", "areas"]),
    )
    labels: Names = _part("Labels", "The words beside those dates or areas. Several name streams.", column_names)
    name_gives: str | None = _part("File's name", "What it says of time.", Choice(["nothing", "date", "year"]))
    name_place: int | None = _part("Which date", "Of those in the path, from the end. Default: 1.", Number(1, 20, True))
    in_year: int | None = _part("The year is", "Where no column or name gives it.", Number(1800, 2149, True))
    step: str | None = _part(
        "Each count covers",
        "The table's own step. It also says whether 2024-03 is a week or a month.",
        Choice(["day", "week", "fortnight", "period", "month", "quarter", "year", "number"]),
    )
    days: int | None = _part("Days", "The length of a step that is a period.", Number(2, 365, True))
    dated_by: str | None = _part("A step is dated by its", "First or last day.", Choice(["start", "end"]))
    mixed: bool | None = _part("Mixed steps", "Skip the rows of another step, such as a year's totals.", switch)
    order: str | None = _part("03/04/2024 has", "Day or month first.", Choice(["day-first", "month-first"]))
    origin: str | None = _part("Day numbers count from", "excel, sas, r, unix, or the date of day 0.", _origin)
    weekday: str | None = _part("Weeks' day", "The day on which weeks start, or are dated.", Choice(WEEKDAYS))
    year_opens: int | None = _part(
        "Year opens", "A season's first week or month. Those before it are in the next year.", Number(0, 53, True)
    )

    values: Mapping[str, str] | str | None = _part(
        "Each value is", f"One of {', '.join(VALUES)}; for all, or by column or stream.", ByName(Choice(VALUES))
    )
    rolling: int | None = _part("Rolling over", "The steps in a rolling total.", Number(2, 365, True))
    absent: Mapping[str, str] | str | None = _part(
        "No row means",
        "zero, missing, or gaps: zero, unless a whole date or area has no row. For all, or by stream.",
        ByName(Choice(["zero", "missing", "gaps"])),
    )
    dash: str | None = _part("A dash is", "As a count. Default: missing.", _ZERO_OR_MISSING)
    blank: str | None = _part("A blank is", "As a count. Default: missing.", _ZERO_OR_MISSING)
    missing_codes: Mapping[str, Sequence[str]] | None = _part(
        "Codes for missing", "Such as -9999; for all, or by column.", ByName(column_names)
    )
    decimal: str | None = _part("Decimal mark", "Default: point.", Choice(["point", "comma"]))
    totals: Sequence[Mapping[str, Any]] | None = _part(
        "Totals", "Each is a `column` and the `value` that marks the sum of a cell's other rows.", _totals
    )
    repeats: str | None = _part(
        "Repeated rows", "Rows that say the same twice, or give a case's places.", Choice(["add", "once", PLACES])
    )
    unreadable: str | None = _part(
        "An unreadable cell", "Stop, or skip its row and list it. Default: stop.", Choice(["stop", "skip"])
    )

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def is_pivot(self) -> bool:
        """Whether dates, steps or areas run across the top."""
        return self.across not in (None, "none")

    def to_dict(self) -> dict[str, Any]:
        """The parts that are stated, as a settings file holds them."""
        return {name: _plain(value) for name, value in vars(self).items() if value is not None}

    def replace(self, **parts: Any) -> "Layout":
        """The same layout with some parts changed."""
        return dataclasses.replace(self, **parts)

    def drafted(self, **parts: Any) -> "Layout":
        """The same layout with these parts, wherever it leaves them open."""
        return self.replace(**{name: value for name, value in parts.items() if getattr(self, name) is None})

    def named(self, *roles: str) -> list[str]:
        """The columns that have any of these roles, or any role at all."""
        return list(dict.fromkeys(name for role in roles or ROLES for name in getattr(self, role) or ()))


documents(Layout)(Layout)
ROLES = tuple(name for name, spec in options_of(Layout).items() if spec.section == "role")
USED_ROLES = tuple(role for role in ROLES if role != "ignored")
DATE_PARTS = ("year", "quarter", "month", "week", "day")
TIME_ROLES = ("date", *DATE_PARTS)
PLACE_ROLES = ("area", "longitude", "latitude")
OTHER_PLACE_ROLES = ("other_area", "other_longitude", "other_latitude")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        if set(value) == {EVERY}:
            return _plain(value[EVERY])
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def given_for(part: Any, *names: str) -> Any:
    """What a part that is given by column or stream says of the first of these names that it has."""
    for name in (*names, EVERY):
        if part and name in part:
            return part[name]
    return None


def _from_text(text: str) -> dict[str, Any]:
    """
    >>> _from_text("origin=r; count=flu,rsv")
    {'origin': 'r', 'count': ['flu', 'rsv']}
    """
    parts: dict[str, Any] = {}
    for name, sign, value in (part.partition("=") for part in text.split(";") if part.strip()):
        if not sign:
            raise ValueError("write each part like values=level")
        name = name.strip().replace("-", "_")
        if name in (*ROLES, "labels", "files"):
            parts[name] = list(Several(str)(value))
        else:
            parts[name] = value.strip()
    return parts


def layouts(value: Any) -> tuple[Layout, ...]:
    """Parses one layout or several, each a `Layout`, a mapping, or text such as `values=level; origin=r`."""
    found = []
    for given in as_list(value):
        parts = _from_text(given) if isinstance(given, str) else given
        if not isinstance(parts, Layout) and (unknown := [name for name in parts if name not in options_of(Layout)]):
            raise ValueError(f"a layout has no part {str(unknown[0])[:40]!r}")
        found.append(parts if isinstance(parts, Layout) else Layout(**parts))
    return tuple(found)


def with_parts(stated: Any, more: Any) -> list[dict[str, Any]]:
    """Each of some layouts, with the parts of some more."""
    parts = {name: value for layout in layouts(more) for name, value in layout.to_dict().items()}
    return [layout.to_dict() | parts for layout in layouts(stated or ()) or [Layout()]]


def as_tables(stated: Iterable[Layout]) -> list[dict[str, Any]]:
    return [layout.to_dict() for layout in stated]
