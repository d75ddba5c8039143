"""SaTScan's cluster and location tables, with its column names, for the scripts that read them."""

import datetime
from typing import Any

import numpy as np

from scan_engine import Cluster, Result
from scan_engine.data import NUMBERED, step_number
from scan_engine.watching import Analysis, Work, among

from ..telling.breakdown import breakdowns
from ..telling.disclosure import Disclosure
from ..telling.subject import Subject

Row = dict[str, Any]


def _text(rows: list[Row], empty: str) -> str:
    def cell(value: Any) -> str:
        return "NA" if value is None else f"{value:.10g}" if isinstance(value, float) else "_".join(str(value).split())

    lines = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)] if rows else [empty.split()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)


def _date(date: datetime.date | None, result: Result) -> Any:
    if date is None:
        return None
    return step_number(date) if result.data.timeline.step == NUMBERED else f"{date.year}/{date.month}/{date.day}"


def _position(result: Result, area: str, names: tuple[str, str, str, str]) -> Row:
    """`names` are for latitude, longitude, x and y."""
    areas = result.data.areas
    if areas.xy is None:
        return {}
    x, y = areas.xy[areas.index[area]].tolist()
    return {names[2]: x, names[3]: y} if areas.planar else {names[0]: y, names[1]: x}


def _col(result: Result, rank: int, cluster: Cluster, shown: Row) -> Row:
    centre = cluster.centre or cluster.areas[0]
    data = result.data
    people = data.population and float(
        data.population.people.sum(axis=0).mean(axis=0)[data.areas.positions(cluster.areas)].sum()
    )
    score = {"TEST_STAT" if result.settings.score == "permutation" else "LLR": shown["score"]}
    return {
        "CLUSTER": rank,
        "LOC_ID": centre,
        **_position(result, centre, ("LATITUDE", "LONGITUDE", "X", "Y")),
        "RADIUS": cluster.radius,
        "START_DATE": _date(cluster.start, result),
        "END_DATE": _date(cluster.end, result),
        "NUMBER_LOC": len(cluster.areas),
        **score,
        **({"TEST_STAT": shown["penalised_score"]} if result.settings.ellipses else {}),
        "P_VALUE": cluster.p_value,
        "RECURR_INT": cluster.recurrence_days,
        "OBSERVED": shown["observed"],
        "EXPECTED": shown["expected"],
        "ODE": shown["relative_risk"],
        "REL_RISK": shown["risk_against_outside"],
        "POPULATION": people,
        **({"SEASON": cluster.season} if cluster.season else {}),
        **({side.upper(): shown["contrast"].get(side) for side in ("inside", "outside")} if cluster.contrast else {}),
    }


def satscan_table(kind: str, analysis: Analysis, disclosure: Disclosure, work: Work) -> str:
    """`kind` is "col" or "gis". Spaces part the fields; NA is a value that is hidden or has no meaning."""
    result = analysis.complete(work)
    shown = [disclosure.cluster(cluster) for cluster in result.clusters]
    if kind == "col":
        return _text(
            [_col(result, rank, *own) for rank, own in enumerate(zip(result.clusters, shown, strict=True), 1)],
            "CLUSTER LOC_ID",
        )
    rows = []
    parts = breakdowns(analysis, disclosure, [Subject.of(analysis, own) for own in result.clusters], work)
    for rank, (cluster, own, part) in enumerate(zip(result.clusters, shown, parts, strict=True), 1):
        used = np.isin(result.data.streams, cluster.streams)
        sums = among(analysis, cluster.traits).sums(analysis.window_of(cluster))
        observed, expected = (terms[used].sum(axis=0) for terms in sums)
        for area, listed in zip(cluster.areas, part.areas, strict=True):
            c, b = (
                None if listed["Cases"] == "hidden" else float(terms[result.data.areas.index[area]])
                for terms in (observed, expected)
            )
            b = b if "Expected" in listed else None
            rows.append(
                {
                    "LOC_ID": area,
                    "CLUSTER": rank,
                    "P_VALUE": cluster.p_value,
                    "CLU_OBS": own["observed"],
                    "CLU_EXP": own["expected"],
                }
                | {"CLU_ODE": own["relative_risk"], "CLU_RR": own["risk_against_outside"], "LOC_OBS": c, "LOC_EXP": b}
                | {
                    "LOC_ODE": c / b if b and c is not None else None,
                    **_position(result, area, ("LOC_LAT", "LOC_LONG", "LOC_X", "LOC_Y")),
                }
            )
    return _text(rows, "LOC_ID CLUSTER")
