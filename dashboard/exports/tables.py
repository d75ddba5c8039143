"""Clusters as records, and records as CSV. Users' names and ids stay text: a spreadsheet must not run them."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from scan_engine import Result
from scan_engine.data import iso
from scan_engine.watching import Finding

from ..telling.disclosure import Disclosure
from ..telling.documents import finding_fields
from ..telling.findings import status
from ..telling.people import group_condition, people_of
from ..telling.places import place_of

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
_RANGE = ("observed_low", "observed_high")  # only while small counts are hidden
_OUTBREAK_COLUMNS = (
    "alarm", "areas", "streams", "start", "end", "observed", "expected", "relative_risk", "denominator", "probability",
    "recurrence_days", "direction", "episode",
)  # fmt: skip


def cluster_records(result: Result, disclosure: Disclosure) -> list[Record]:
    shown = (
        {"date": iso(result.date), "rank": rank, **finding_fields(cluster, disclosure)}
        for rank, cluster in enumerate(result.clusters, 1)
    )
    return [{name: fields[name] for name in COLUMNS} | _occasional(fields, result) for fields in shown]


def finding_records(result: Result, shown: Mapping[int, Finding], disclosure: Disclosure) -> list[Record]:
    """A record for each outbreak, and for each cluster that is shown beside them."""
    records = []
    for number, finding in shown.items():
        fields = finding_fields(finding, disclosure)
        place = place_of(result.data, finding.areas).heading
        record = {"date": iso(result.date), "outbreak": number, "place": place, "status": status(result, finding)}
        record |= {name: fields.get(name) for name in _OUTBREAK_COLUMNS}
        record |= {name: fields[name] for name in _RANGE if name in fields}
        if result.data.traits:
            record["traits"] = group_condition(people_of(result.data, finding))
        records.append(record)
    return records


def _occasional(fields: Record, result: Result) -> Record:
    """The columns that only some data and studies have."""
    settings = result.settings
    columns = {}
    if contrast := fields["contrast"]:
        columns = {name: contrast.get(name) for name in ("measure", "inside", "outside")}
    columns |= {name: fields[name] for name in _RANGE if name in fields}
    if result.data.traits:
        columns["traits"] = group_condition(fields["traits"] or people_of(result.data))
    if settings.study == "seasonal":
        columns["season"] = fields["season"]
    if settings.gini or settings.drilldown or settings.iterations > 1:
        columns |= {name: fields[name] for name in ("found_by", "within")}
    return columns


def flat(value: Any) -> Any:
    if isinstance(value, list):
        return "; ".join(value)
    return value


def inert(value: Any) -> Any:
    """Puts an apostrophe before any text that a spreadsheet would take for a formula."""
    if not isinstance(value, str):
        return value
    looks_like_a_formula = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    if looks_like_a_formula:
        return f"'{value}"
    return value


def headings_of(records: Sequence[Record]) -> list[str]:
    """With no records, they are those of a table of clusters."""
    if not records:
        return list(COLUMNS)
    return list(records[0])


def as_csv(records: Sequence[Record]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(inert, headings_of(records)))
    writer.writerows([inert(flat(value)) for value in record.values()] for record in records)
    return buffer.getvalue()
