"""Clusters as records, and records as CSV. Users' names and ids stay text: a spreadsheet must not run them."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from scan_engine import Result
from scan_engine.data import iso

from ..telling.disclosure import Disclosure
from ..telling.people import group_condition, people_of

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


def cluster_records(result: Result, disclosure: Disclosure) -> list[Record]:
    shown = (
        {"date": iso(result.date), "rank": rank, **disclosure.cluster(cluster)}
        for rank, cluster in enumerate(result.clusters, 1)
    )
    return [{name: fields[name] for name in COLUMNS} | _occasional(fields, result) for fields in shown]


def _occasional(fields: Record, result: Result) -> Record:
    """The columns that only some data and studies have."""
    settings = result.settings
    contrast = fields["contrast"]
    columns = {name: contrast.get(name) for name in ("measure", "inside", "outside")} if contrast else {}
    if result.data.traits:
        columns["traits"] = group_condition(fields["traits"] or people_of(result.data))
    if settings.study == "seasonal":
        columns["season"] = fields["season"]
    if settings.gini or settings.drilldown or settings.iterations > 1:
        columns |= {name: fields[name] for name in ("found_by", "within")}
    return columns


def flat(value: Any) -> Any:
    return "; ".join(value) if isinstance(value, list) else value


def _inert(value: Any) -> Any:
    """Puts an apostrophe before any text that a spreadsheet would take for a formula."""
    if isinstance(value, str) and (value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))):
        return f"'{value}"
    return value


def as_csv(records: Sequence[Record]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_inert, records[0] if records else COLUMNS))
    writer.writerows([_inert(flat(value)) for value in record.values()] for record in records)
    return buffer.getvalue()
