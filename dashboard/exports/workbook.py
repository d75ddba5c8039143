"""Excel files. People get readable sheets and a guide; programs find those of release 1.0 in their old places."""

import datetime
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scan_engine import Dataset
from scan_engine.data import NUMBERED, RESULT_FORMAT

from ..telling.naming import labels_of
from ..telling.places import place_of
from .columns import DATE, READABLE
from .tables import Record, flat, headings_of

_LONGEST_CELL = 32_767  # Excel's limit
_MOST_ROWS = 1_048_575  # under the header
_WIDEST_PIXELS = 420
_FIRST_EXCEL_DATE = datetime.date(1900, 3, 1)  # Excel has none before 1900, and a 29 February in that year
_DATE_HEADINGS = {column.heading for column in READABLE.values() if column.format == DATE}
_SHEETS = {
    "Outbreaks": "A row for each outbreak, with its figures since its onset.",
    "Areas in outbreaks": "Each outbreak's areas, in that outbreak's streams and dates.",
    "Summary": "A row for each cluster.",
    "Areas in clusters": "Each cluster's areas, in that cluster's streams and dates.",
    "All areas": "The whole map, in the streams and dates of the finding that was selected.",
}


def _within_the_limit(name: str, records: Sequence[Record]) -> Iterator[tuple[str, Sequence[Record]]]:
    """Rows past Excel's last go on to another sheet. xlsxwriter would drop them without an error."""
    for part, first in enumerate(range(0, len(records) or 1, _MOST_ROWS), 1):
        part_name = name if part == 1 else f"{name} {part}"
        yield part_name, records[first : first + _MOST_ROWS]


def _fill_sheet(
    sheet: Any, records: Sequence[Record], styles: Mapping[str, Any], heading_style: Any, widest: int
) -> None:
    headings = headings_of(records)
    for column, heading in enumerate(headings):
        sheet.write_string(0, column, heading, heading_style)
    for row, record in enumerate(records, 1):
        for column, (heading, value) in enumerate(zip(headings, map(flat, record.values()), strict=True)):
            if not isinstance(value, str):
                sheet.write(row, column, value, styles.get(heading))
            elif len(value) <= _LONGEST_CELL:
                sheet.write_string(row, column, value)
            else:
                sheet.write_string(row, column, "Too long for a cell: see the areas in clusters.")
    sheet.freeze_panes(1, 0)
    sheet.autofit(widest)
    for column, heading in enumerate(headings):
        if heading in _DATE_HEADINGS:
            sheet.set_column(column, column, 13)


def as_workbook(sheets: Mapping[str, Sequence[Record]], hidden: int = 0) -> bytes:
    """An Excel file whose first `hidden` sheets do not show. A user's text stays text, and is never run."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        styles = {column.heading: book.add_format({"num_format": column.format}) for column in READABLE.values()}
        heading_style = book.add_format({"bold": True, "bg_color": "#e4effa", "bottom": 1})
        for position, (name, records) in enumerate(sheets.items()):
            for part_name, part in _within_the_limit(name, records):
                sheet = book.add_worksheet(part_name)
                widest = 2 * _WIDEST_PIXELS if part_name == "Guide" else _WIDEST_PIXELS
                _fill_sheet(sheet, part, styles, heading_style, widest)
                if position < hidden:
                    sheet.hide()
        opening = book.get_worksheet_by_name(list(sheets)[hidden])
        opening.activate()
        opening.set_first_sheet()
    return buffer.getvalue()


def _readable_date(text: str, data: Dataset) -> datetime.date | str:
    day = datetime.date.fromisoformat(text)
    if data.timeline.step == NUMBERED:
        return f"Step {data.timeline.index(day) + 1}"
    if day < _FIRST_EXCEL_DATE:
        return text
    return day


def _readable_value(name: str, value: Any, data: Dataset) -> Any:
    if name == "streams":
        return ", ".join(labels_of(value, data))
    if value is not None and READABLE[name].format == DATE:
        return _readable_date(value, data)
    if value is True:
        return "yes"
    if value is False:
        return "no"
    return value


def _readable(records: Sequence[Record], data: Dataset) -> list[Record]:
    if not records:
        return [{"Cluster": "None stands out."}]
    names = [name for name in READABLE if any(record.get(name) is not None for record in records)]
    if "name" in names and data.areas.names == data.areas.ids:
        names.remove("name")
    return [
        {READABLE[name].heading: _readable_value(name, record.get(name), data) for name in names} for record in records
    ]


def _guide(sheets: Mapping[str, Sequence[Record]], about: Mapping[str, str]) -> list[Record]:
    used = {heading for records in sheets.values() for heading in records[0]}
    lines = list(about.items())
    lines += [(f"Sheet: {name}", _SHEETS[name]) for name in sheets]
    lines += [(f"Column: {column.heading}", column.meaning) for column in READABLE.values() if column.heading in used]
    unhiding = "This date's clusters, and figures under fixed names for scripts. Right-click a tab to unhide them."
    lines.append(("Hidden sheets", unhiding))
    return [{"Item": item, "What it means": meaning} for item, meaning in lines]


def cluster_workbook(
    data: Dataset,
    clusters: Sequence[Record],
    about: Mapping[str, str] | None = None,
    members: Sequence[Record] | None = None,
    areas: Sequence[Record] | None = None,
    outbreaks: Mapping[str, Sequence[Record]] | None = None,
) -> bytes:
    """`members` are the clusters' areas with their figures, and `areas` the whole map's.

    Where there are sheets of `outbreaks`, they are shown in place of the clusters'.
    """
    listed = [{"date": row["date"], "rank": row["rank"], "area": area} for row in clusters for area in row["areas"]]
    hidden = {"Clusters": clusters, "Members": listed}  # for programs
    if areas:
        hidden["Areas"] = areas
    hidden["About"] = [{"data": data.title, "format": RESULT_FORMAT}]

    placed = [row | {"place": place_of(data, row["areas"]).heading} for row in clusters]
    shown = {"Summary": _readable(placed, data), "Areas in clusters": _readable(members or listed, data)}
    if outbreaks:
        hidden.update(shown)
        shown = {name: _readable(records, data) for name, records in outbreaks.items()}
    if areas:
        shown["All areas"] = _readable(areas, data)
    guide = _guide(shown, about or {"Source": data.title})
    return as_workbook({**hidden, **shown, "Guide": guide}, hidden=len(hidden))
