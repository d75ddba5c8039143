"""Clusters as CSV and Excel. Users' names and ids stay text: a spreadsheet must not run them."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from scan_engine import Dataset, Result
from scan_engine.data import RESULT_FORMAT, iso

from ..telling.disclosure import Disclosure
from .shapes import as_geojson, as_kml, as_shapefile

Record = dict[str, Any]
COLUMNS = [
    "date",
    "rank",
    "alarm",
    "history_rank",
    "areas",
    "streams",
    "start",
    "window",
    "observed",
    "expected",
    "relative_risk",
    "score",
    "p_value",
    "recurrence_days",
    "direction",
    "exact",
    "upper_bound",
    "episode",
    "end",
    "risk_against_outside",
]
_LONGEST_CELL = 32_767  # Excel's limit
_MOST_ROWS = 1_048_575  # under the header


def cluster_records(result: Result, disclosure: Disclosure) -> list[Record]:
    shown = (
        {"date": iso(result.date), "rank": rank, **disclosure.cluster(cluster)}
        for rank, cluster in enumerate(result.clusters, 1)
    )
    return [{name: fields[name] for name in COLUMNS} for fields in shown]


def _flat(value: Any) -> Any:
    return "; ".join(value) if isinstance(value, list) else value


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value[:1] in tuple("=+-@\t\r") else value


def as_csv(records: Sequence[Record]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(records[0] if records else COLUMNS)
    writer.writerows([_inert(_flat(value)) for value in record.values()] for record in records)
    return buffer.getvalue()


def _within_the_limit(sheets: dict[str, Sequence[Record]]) -> Iterator[tuple[str, Sequence[Record]]]:
    """Rows past Excel's last go on to another sheet. xlsxwriter would drop them without an error."""
    for name, records in sheets.items():
        for part, first in enumerate(range(0, len(records) or 1, _MOST_ROWS), 1):
            yield f"{name} {part}" if first else name, records[first : first + _MOST_ROWS]


def as_workbook(sheets: dict[str, Sequence[Record]]) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, records in _within_the_limit(sheets):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, list(records[0] if records else COLUMNS), book.add_format({"bold": True}))
            for row, record in enumerate(records, 1):
                for column, value in enumerate(map(_flat, record.values())):
                    if not isinstance(value, str):
                        sheet.write(row, column, value)
                    elif len(value) <= _LONGEST_CELL:
                        sheet.write_string(row, column, value)
                    else:
                        sheet.write_string(row, column, "Too long for a cell: see the sheet of members.")
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return buffer.getvalue()


def export_table(kind: str, data: Dataset, records: Sequence[Record], **more_sheets: Sequence[Record]) -> str | bytes:
    if kind == "csv":
        return as_csv(records)
    if kind == "zip":
        return as_shapefile(data, records)
    if kind in ("geojson", "kml"):
        return (as_geojson if kind == "geojson" else as_kml)(data, records)
    members = [{"date": row["date"], "rank": row["rank"], "area": area} for row in records for area in row["areas"]]
    about = [{"data": data.title, "format": RESULT_FORMAT}]
    return as_workbook({"Clusters": records, "Members": members, **more_sheets, "About": about})
