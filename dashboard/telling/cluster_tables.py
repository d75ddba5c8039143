"""A result's clusters as rows of words and figures."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

from scan_engine import Cluster, Outbreak, Result, Rise
from scan_engine.base.errors import counted, some
from scan_engine.data import NUMBERED
from scan_engine.watching import Finding, figure

from . import usual
from .disclosure import Disclosure
from .documents import finding_fields
from .findings import cases_in, looks_back, p_text, status
from .naming import labels_of
from .numbering import clusters_in, numbered
from .people import among_people, group_name, people_of
from .places import area_noun, place_of
from .wording import count_text, counted_noun, is_purely_spatial, number, percent, recurrence, short_date

SIDES = "Inside, the rest"


def _share(shown: dict[str, Any]) -> str:
    return usual.share_text(shown["observed"] / shown["denominator"]) if shown["denominator"] else "–"


def _cases_cell(finding: Finding, disclosure: Disclosure) -> str:
    cases = disclosure.total(finding)
    return f"<{number(math.floor(cases.high) + 1)}" if cases.hidden and cases.high >= 0 else count_text(cases)


def _count_cells(result: Result, cluster: Cluster, shown: dict[str, Any], disclosure: Disclosure) -> dict[str, str]:
    cells = {
        "Cases": _cases_cell(cluster, disclosure),
        "Expected": number(shown["expected"]),
    }
    if result.data.denominator is not None:
        cells["Share"] = _share(shown)
    cells["RR"] = number(shown["relative_risk"])
    if (contrast := cluster.contrast) and not disclosure:
        inside = figure(contrast.inside, contrast.outside)
        outside = figure(contrast.outside, contrast.inside)
        cells[SIDES] = f"{contrast.measure}: {inside}, {outside}"
    return cells


def _score_text(cluster: Cluster, shown: dict[str, Any]) -> str:
    score = number(shown["score"])
    if cluster.exact:
        return score
    bound = f"; at most {number(shown['upper_bound'])}" if shown["upper_bound"] else ""
    return f"{score} (best found{bound})"


def _scope_cells(result: Result, cluster: Cluster, most_areas: int) -> dict[str, str]:
    """The cluster's dates, streams, people and areas."""
    cells = {"From": cluster.season.first if cluster.season else str(cluster.start or "–")}
    if looks_back(result):
        cells["To"] = cluster.season.last if cluster.season else str(cluster.end or "–")
    if result.settings.drilldown:
        cells["Within"] = str(cluster.within or "–")
    cells["Streams"] = some(cluster.streams, 4)
    if result.data.traits:
        cells["Who"] = group_name(people_of(result.data, cluster)) or "everyone"
    cells["Place"] = place_of(result.data, cluster.areas).heading
    cells["Areas"] = some(cluster.areas, most_areas)
    return cells


def outbreak_numbers(result: Result) -> dict[int, int]:
    """For the rank of each cluster that is in an outbreak, that outbreak's number."""
    outbreaks = {number: finding for number, finding in numbered(result).items() if isinstance(finding, Outbreak)}
    return {rank: number for number, outbreak in outbreaks.items() for rank in clusters_in(result, outbreak)}


def cluster_rows(result: Result, disclosure: Disclosure, most_areas: int = 12) -> list[dict[str, str]]:
    rows = []
    has_expected = False
    holders = outbreak_numbers(result)
    for rank, cluster in enumerate(result.clusters, 1):
        shown = finding_fields(cluster, disclosure)
        if shown["expected"] is not None and not math.isnan(shown["expected"]):
            has_expected = True
        rows.append(
            {
                **({"Rank": str(rank), "In outbreak": str(holders.get(rank, "–"))} if holders else {"#": str(rank)}),
                "Alarm": {True: "yes", False: "no", None: "–"}[cluster.alarm],
                **_count_cells(result, cluster, shown, disclosure),
                "Score": _score_text(cluster, shown),
                "p": p_text(cluster),
                "Once in": recurrence(cluster.recurrence_days),
                **_scope_cells(result, cluster, most_areas),
            }
        )
    if result.data.outcomes and not has_expected:
        for row in rows:
            del row["Expected"], row["RR"]
    return rows


def _start(date: datetime.date | None, result: Result) -> str:
    return short_date(date, result, abbreviated=True) if date else "–"


def rise_row(result: Result, rise: Rise) -> dict[str, str]:
    streams = labels_of([rise.stream], result.data)[0]
    return {
        "Place": "Everywhere",
        "Streams": streams,
        "Start": _start(rise.start, result),
        "Status": f"{rise.ratio:.1f} × usual",
    }


def brief_row(result: Result, finding: Finding, disclosure: Disclosure) -> dict[str, str]:
    """What, where, since when and how sure."""
    row = {
        "Place": place_of(result.data, finding.areas).heading,
        "Streams": among_people(some(labels_of(finding.streams, result.data), 2), finding.traits),
    }
    if result.data.timeline.step and not is_purely_spatial(result):
        season = finding.season if isinstance(finding, Cluster) else None
        row["Start"] = season.first if season else _start(finding.start, result)
    return row | {"Status": status(result, finding)} | _how_sure(result, finding, disclosure)


def _how_sure(result: Result, finding: Finding, disclosure: Disclosure) -> dict[str, str]:
    if isinstance(finding, Outbreak):
        return {"Probability": "–" if finding.probability is None else percent(finding.probability, bool(disclosure))}
    if not result.has_history:
        return {"By chance": p_text(finding)}
    if result.data.timeline.step == NUMBERED and finding.recurrence_days:
        return {"Once in": f"{min(finding.recurrence_days, 1000):,.0f} steps"}
    return {"Once in": recurrence(finding.recurrence_days)}


def finding_rows(result: Result, shown: Mapping[int, Finding], disclosure: Disclosure) -> list[dict[str, str]]:
    """The brief row of each finding with its figures. All have the same columns."""
    rows = []
    for place, finding in shown.items():
        row = {"#": str(place), **brief_row(result, finding, disclosure)}
        if isinstance(finding, Outbreak):
            row |= _outbreak_cells(result, finding, disclosure)
        else:
            cells = _count_cells(result, finding, finding_fields(finding, disclosure), disclosure)
            row |= {name: cells[name] for name in ("Cases", "Expected", SIDES) if cells.get(name, "–") != "–"}
        rows.append(row)
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return [{heading: row.get(heading, "–") for heading in headings} for row in rows]


def _outbreak_cells(result: Result, outbreak: Outbreak, disclosure: Disclosure) -> dict[str, str]:
    cells = {"To": _start(outbreak.end, result)} if result.data.timeline.step else {}
    cells |= {"Cases": _cases_cell(outbreak, disclosure), "Expected": number(outbreak.expected)}
    return cells | {"Areas": some(outbreak.areas, 12)}


def details(result: Result, cluster: Cluster, disclosure: Disclosure) -> str:
    size = counted(len(cluster.areas), area_noun(result.data))
    chance = f" The model's p-value is {p_text(cluster)}." if cluster.p_value is not None else ""
    if disclosure:
        return f"{size}: {cases_in(cluster, result, disclosure)}.{chance}"
    if contrast := cluster.contrast:
        shares = contrast.categories or {}
        mix = "; ".join(f"{name} {here:.0%} ({elsewhere:.0%})" for name, (here, elsewhere) in shares.items())
        figures = f"the mix, with the rest's in brackets, is {mix}" if mix else cases_in(cluster, result, disclosure)
        return f"{size}: {figures}. Score {number(cluster.score)}.{chance}"
    return (
        f"{size}: {counted_noun(cluster.observed, cluster.streams)}, {number(cluster.expected)} expected, "
        f"relative risk {number(cluster.relative_risk)} ({number(cluster.risk_against_outside)} against the outside). "
        f"Score {number(cluster.score)}.{chance}"
    )
