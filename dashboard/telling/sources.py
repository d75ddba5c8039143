"""How the files were read, in words."""

from collections.abc import Iterable, Mapping
from typing import Any

from scan_engine import Dataset
from scan_engine.base.errors import counted, some

from .wording import are_measurements, capital, counted_noun, number

_COLUMN_LABELS = {"streams": "counts", "id_column": "area", "date_column": "date", "area_id_column": "id on the map"}


def _column_text(name: str, value: Any) -> str:
    label = _COLUMN_LABELS.get(name, name.replace("_", " "))
    if isinstance(value, list):
        return f"{label}: {some(value, 8)}"
    return f"{label}: {value}"


def columns_used(columns: Mapping[str, Any]) -> str:
    return "; ".join(_column_text(name, value) for name, value in columns.items() if value)


def read_as(data: Dataset) -> str:
    return f"Read as: {columns_used(data.columns)}."


def rows_and_cases(data: Dataset) -> str:
    """What went in and what came out."""
    total = sum(account.total for account in data.accounts.values())
    if are_measurements(data.streams):
        out = counted((data.counts >= 0).sum(), "measurement")
    else:
        out = counted_noun(total, data.streams)
    if not data.rows:
        return capital(out)
    return f"{counted(data.rows, 'row')} in, {out} out"


def _listed(values: Iterable[object]) -> str:
    return some(values, 10) or "none"


def data_facts(report: dict[str, Any]) -> dict[str, str]:
    """`Dataset.check` as labelled lines."""
    graph = report["graph"]
    if report["step"]:
        dates = f"{counted(report['steps'], report['step'])}, {report['start']} to {report['end']}"
    else:
        dates = "none"
    links = counted(graph["edges"], "link")
    parts = counted(graph["components"], "connected part")
    return {
        "Areas": f"{report['areas']:,}",
        "No data": _listed(report["no_data"]),
        "Dates": dates,
        "Gaps": _listed(filter(None, report["gaps"])),
        "Unmatched ids": _listed(report["unmatched_ids"]),
        "Adjacency": f"{links}, {parts}",
        "Islands": _listed(graph["islands"]),
        "Read as": columns_used(report["columns"]),
    }


def _account_row(stream: str, account: dict[str, Any]) -> dict[str, str]:
    left_out = "; ".join(f"{number(cases)} {why}" for why, cases in account["left_out"].items())
    return {
        "Stream": stream,
        "Read": number(account["read"]),
        "= Scanned": number(account["total"]),
        "+ Unmatched": number(account["unmatched"]),
        "+ Left out": left_out or "0",
        "Missing cells": f"{account['missing']:,}",
        "Corrections": f"{account['corrections']:,}",
    }


def account_rows(report: dict[str, Any]) -> list[dict[str, str]]:
    return [_account_row(stream, account) for stream, account in report["streams"].items()]
