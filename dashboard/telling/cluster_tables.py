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
from .findings import MOST_STEPS_TOLD, cases_in, looks_back, p_text, status
from .naming import labels_of
from .numbering import clusters_in, numbered
from .people import among_people, group_name, people_of
from .places import area_noun, place_of
from .wording import count_text, counted_noun, is_purely_spatial, number, percent, recurrence, short_date

SIDES = "Inside, the rest"
_ALARM_WORDS = {True: "yes", False: "no", None: "–"}


def _share(shown: dict[str, Any]) -> str:
    if not shown["denominator"]:
        return "–"
    return usual.share_text(shown["observed"] / shown["denominator"])


def _cases_cell(finding: Finding, disclosure: Disclosure) -> str:
    cases = disclosure.total(finding)
    if cases.hidden and cases.high >= 0:
        return f"<{number(math.floor(cases.high) + 1)}"
    return count_text(cases)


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
    if shown["upper_bound"]:
        return f"{score} (best found; at most {number(shown['upper_bound'])})"
    return f"{score} (best found)"


def _scope_cells(result: Result, cluster: Cluster, most_areas: int) -> dict[str, str]:
    """The cluster's dates, streams, people and areas."""
    first, last = _first_and_last(cluster)
    cells = {"From": first}
    if looks_back(result):
        cells["To"] = last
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


def _first_and_last(cluster: Cluster) -> tuple[str, str]:
    if cluster.season:
        return cluster.season.first, cluster.season.last
    return str(cluster.start or "–"), str(cluster.end or "–")


def _rank_cells(rank: int, outbreak_of_rank: Mapping[int, int]) -> dict[str, str]:
    if not outbreak_of_rank:
        return {"#": str(rank)}
    return {"Rank": str(rank), "In outbreak": str(outbreak_of_rank.get(rank, "–"))}


def cluster_rows(result: Result, disclosure: Disclosure, most_areas: int = 12) -> list[dict[str, str]]:
    rows = []
    has_expected = False
    outbreak_of_rank = outbreak_numbers(result)
    for rank, cluster in enumerate(result.clusters, 1):
        shown = finding_fields(cluster, disclosure)
        if shown["expected"] is not None and not math.isnan(shown["expected"]):
            has_expected = True
        row = _rank_cells(rank, outbreak_of_rank)
        row["Alarm"] = _ALARM_WORDS[cluster.alarm]
        row |= _count_cells(result, cluster, shown, disclosure)
        row["Score"] = _score_text(cluster, shown)
        row["p"] = p_text(cluster)
        row["Once in"] = recurrence(cluster.recurrence_days)
        row |= _scope_cells(result, cluster, most_areas)
        rows.append(row)
    if result.data.outcomes and not has_expected:
        for row in rows:
            del row["Expected"], row["RR"]
    return rows


def _date_cell(date: datetime.date | None, result: Result) -> str:
    if date is None:
        return "–"
    return short_date(date, result, abbreviated=True)


def rise_row(result: Result, rise: Rise) -> dict[str, str]:
    streams = labels_of([rise.stream], result.data)[0]
    return {
        "Place": "Everywhere",
        "Streams": streams,
        "Start": _date_cell(rise.start, result),
        "Status": f"{rise.ratio:.1f} × usual",
    }


def brief_row(result: Result, finding: Finding, disclosure: Disclosure) -> dict[str, str]:
    """What, where, since when and how sure."""
    row = {
        "Place": place_of(result.data, finding.areas).heading,
        "Streams": among_people(some(labels_of(finding.streams, result.data), 2), finding.traits),
    }
    if result.data.timeline.step and not is_purely_spatial(result):
        if isinstance(finding, Cluster) and finding.season:
            row["Start"] = finding.season.first
        else:
            row["Start"] = _date_cell(finding.start, result)
    return row | {"Status": status(result, finding)} | _how_sure(result, finding, disclosure)


def _how_sure(result: Result, finding: Finding, disclosure: Disclosure) -> dict[str, str]:
    if isinstance(finding, Outbreak):
        if finding.probability is None:
            return {"Probability": "–"}
        return {"Probability": percent(finding.probability, bool(disclosure))}
    if not result.has_history:
        return {"By chance": p_text(finding)}
    if result.data.timeline.step == NUMBERED and finding.recurrence_days:
        return {"Once in": f"{min(finding.recurrence_days, MOST_STEPS_TOLD):,.0f} steps"}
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
    cells = {}
    if result.data.timeline.step:
        cells["To"] = _date_cell(outbreak.end, result)
    cells["Cases"] = _cases_cell(outbreak, disclosure)
    cells["Expected"] = number(outbreak.expected)
    cells["Areas"] = some(outbreak.areas, 12)
    return cells


def _exact_figures(result: Result, cluster: Cluster, disclosure: Disclosure) -> str:
    contrast = cluster.contrast
    if not contrast:
        return (
            f"{counted_noun(cluster.observed, cluster.streams)}, {number(cluster.expected)} expected, "
            f"relative risk {number(cluster.relative_risk)} "
            f"({number(cluster.risk_against_outside)} against the outside)"
        )
    if not contrast.categories:
        return cases_in(cluster, result, disclosure)
    shares = [f"{name} {here:.0%} ({elsewhere:.0%})" for name, (here, elsewhere) in contrast.categories.items()]
    return f"the mix, with the rest's in brackets, is {'; '.join(shares)}"


def details(result: Result, cluster: Cluster, disclosure: Disclosure) -> str:
    size = counted(len(cluster.areas), area_noun(result.data))
    if disclosure:
        text = f"{size}: {cases_in(cluster, result, disclosure)}."
    else:
        text = f"{size}: {_exact_figures(result, cluster, disclosure)}. Score {number(cluster.score)}."
    if cluster.p_value is not None:
        text += f" The model's p-value is {p_text(cluster)}."
    return text
