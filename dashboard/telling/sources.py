"""How the files were read, in words."""

from collections.abc import Mapping
from typing import Any

from scan_engine import Dataset
from scan_engine.base.errors import counted, some

from .wording import are_measurements, capital, counted_noun, number


def columns_used(columns: Mapping[str, Any]) -> str:
    labels = {"streams": "counts", "id_column": "area", "date_column": "date", "area_id_column": "id on the map"}
    return "; ".join(
        f"{labels.get(name, name.replace('_', ' '))}: {some(value, 8) if isinstance(value, list) else value}"
        for name, value in columns.items()
        if value
    )


def read_as(data: Dataset) -> str:
    return f"Read as: {columns_used(data.columns)}."


def rows_and_cases(data: Dataset) -> str:
    """What went in and what came out."""
    total = sum(account.total for account in data.accounts.values())
    if are_measurements(data.streams):
        out = counted((data.counts >= 0).sum(), "measurement")
    else:
        out = counted_noun(total, data.streams)
    return f"{counted(data.rows, 'row')} in, {out} out" if data.rows else capital(out)


def data_facts(report: dict[str, Any]) -> dict[str, str]:
    """`Dataset.check` as labelled lines."""
    graph = report["graph"]
    dates = (
        f"{counted(report['steps'], report['step'])}, {report['start']} to {report['end']}"
        if report["step"]
        else "none"
    )
    return {
        "Areas": f"{report['areas']:,}",
        "No data": some(report["no_data"], 10) or "none",
        "Dates": dates,
        "Gaps": some(filter(None, report["gaps"]), 10) or "none",
        "Unmatched ids": some(report["unmatched_ids"], 10) or "none",
        "Adjacency": f"{counted(graph['edges'], 'link')}, {counted(graph['components'], 'connected part')}",
        "Islands": some(graph["islands"], 10) or "none",
        "Read as": columns_used(report["columns"]),
    }


def account_rows(report: dict[str, Any]) -> list[dict[str, str]]:
    return [
        {
            "Stream": name,
            "Read": number(account["read"]),
            "= Scanned": number(account["total"]),
            "+ Unmatched": number(account["unmatched"]),
            "+ Left out": "; ".join(f"{number(cases)} {why}" for why, cases in account["left_out"].items()) or "0",
            "Missing cells": f"{account['missing']:,}",
            "Corrections": f"{account['corrections']:,}",
        }
        for name, account in report["streams"].items()
    ]
