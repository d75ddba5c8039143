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
    if isinstance(value, float):
        return f"{value:.10g}"
    return "_".join(str(value).split())


def _text(rows: list[Row], headings_if_empty: str) -> str:
    headings = list(rows[0]) if rows else headings_if_empty.split()
    lines = [headings]
    lines += [[_cell(value) for value in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)


def _date(date: datetime.date | None, result: Result) -> Any:
    if date is None:
        return None
    if result.data.timeline.step == NUMBERED:
        return step_number(date)
    return f"{date.year}/{date.month}/{date.day}"


def _position(result: Result, area: str, names: tuple[str, str, str, str]) -> Row:
    """`names` are for latitude, longitude, x and y."""
    areas = result.data.areas
    if areas.xy is None:
        return {}
    latitude_name, longitude_name, x_name, y_name = names
    x, y = areas.xy[areas.index[area]].tolist()
    if areas.planar:
        return {x_name: x, y_name: y}
    return {latitude_name: y, longitude_name: x}


def _population(result: Result, cluster: Cluster) -> float | None:
    data = result.data
    if data.population is None:
        return None
    by_area = data.population.people.sum(axis=0).mean(axis=0)
    return float(by_area[data.areas.positions(cluster.areas)].sum())


def _cluster_row(result: Result, rank: int, cluster: Cluster, shown: Row) -> Row:
    centre = cluster.centre or cluster.areas[0]
    row: Row = {"CLUSTER": rank, "LOC_ID": centre}
    row |= _position(result, centre, ("LATITUDE", "LONGITUDE", "X", "Y"))
    row["RADIUS"] = cluster.radius
    row["START_DATE"] = _date(cluster.start, result)
    row["END_DATE"] = _date(cluster.end, result)
    row["NUMBER_LOC"] = len(cluster.areas)
    if result.settings.score == "permutation":
        row["TEST_STAT"] = shown["score"]
    else:
        row["LLR"] = shown["score"]
    if result.settings.ellipses:
        row["TEST_STAT"] = shown["penalised_score"]
    row |= {
        "P_VALUE": cluster.p_value,
        "RECURR_INT": cluster.recurrence_days,
        "OBSERVED": shown["observed"],
        "EXPECTED": shown["expected"],
        "ODE": shown["relative_risk"],
        "REL_RISK": shown["risk_against_outside"],
        "POPULATION": _population(result, cluster),
    }
    if cluster.season:
        row["SEASON"] = cluster.season
    if cluster.contrast:
        row["INSIDE"] = shown["contrast"].get("inside")
        row["OUTSIDE"] = shown["contrast"].get("outside")
    return row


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
        rows = [
            _cluster_row(result, rank, cluster, finding_fields(cluster, scene.disclosure)) for rank, cluster in ranked
        ]
        return _text(rows, "CLUSTER LOC_ID")
    return _text([row for rank, cluster in ranked for row in _location_rows(scene, rank, cluster)], "LOC_ID CLUSTER")
