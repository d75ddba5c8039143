"""SaTScan's cluster and location tables, with its column names, for the scripts that read them."""

import datetime
from collections.abc import Iterator
from typing import Any

from scan_engine import Cluster, Result
from scan_engine.data import NUMBERED, step_number

from ..figures.scene import Scene
from ..telling.documents import finding_fields
from .area_tables import members

Row = dict[str, Any]


def _cell(value: Any) -> str:
    if value is None:
        return "NA"
    return f"{value:.10g}" if isinstance(value, float) else "_".join(str(value).split())


def _text(rows: list[Row], headings_if_empty: str) -> str:
    lines = [list(rows[0]) if rows else headings_if_empty.split()]
    lines += [[_cell(value) for value in row.values()] for row in rows]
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


def _cluster_row(result: Result, rank: int, cluster: Cluster, shown: Row) -> Row:
    centre = cluster.centre or cluster.areas[0]
    data = result.data
    people = None
    if data.population is not None:
        by_area = data.population.people.sum(axis=0).mean(axis=0)
        people = float(by_area[data.areas.positions(cluster.areas)].sum())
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


def _location_rows(scene: Scene, rank: int, cluster: Cluster) -> Iterator[Row]:
    shown = finding_fields(cluster, scene.disclosure)
    for member in members(scene, scene.subject_of(cluster)):
        yield {
            "LOC_ID": member["area"],
            "CLUSTER": rank,
            "P_VALUE": cluster.p_value,
            "CLU_OBS": shown["observed"],
            "CLU_EXP": shown["expected"],
            "CLU_ODE": shown["relative_risk"],
            "CLU_RR": shown["risk_against_outside"],
            "LOC_OBS": member["observed"],
            "LOC_EXP": member["expected"],
            "LOC_ODE": member["relative_risk"],
            **_position(scene.result, member["area"], ("LOC_LAT", "LOC_LONG", "LOC_X", "LOC_Y")),
        }


def satscan_table(kind: str, scene: Scene) -> str:
    """`kind` is "col" or "gis". Spaces part the fields; NA is a value that is hidden or has no meaning."""
    result = scene.result
    ranked = list(enumerate(result.clusters, 1))
    if kind == "col":
        rows = [_cluster_row(result, rank, one, finding_fields(one, scene.disclosure)) for rank, one in ranked]
        return _text(rows, "CLUSTER LOC_ID")
    return _text([row for rank, cluster in ranked for row in _location_rows(scene, rank, cluster)], "LOC_ID CLUSTER")
