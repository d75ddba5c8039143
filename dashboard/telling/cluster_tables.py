"""A result's clusters as rows of words and figures."""

import datetime
import re
from itertools import permutations
from typing import Any

from scan_engine import Cluster, Result, Rise
from scan_engine.base.errors import counted, some
from scan_engine.data import NUMBERED
from scan_engine.watching import figure

from . import usual
from .disclosure import Disclosure
from .findings import cases_in, episode_of, looks_back, p_text, status
from .naming import labels_of
from .people import among_people, group_name, people_of
from .places import area_noun, place_of
from .wording import (
    counted_noun,
    is_purely_spatial,
    number,
    plural_noun,
    recurrence,
    short_date,
)

SIDES = "Inside, the rest"


def _share(shown: dict[str, Any]) -> str:
    return usual.share_text(shown["observed"] / shown["denominator"]) if shown["denominator"] else "–"


def cluster_rows(result: Result, disclosure: Disclosure, most_areas: int = 12) -> list[dict[str, str]]:
    rows = []
    for rank, cluster in enumerate(result.clusters, 1):
        shown = disclosure.cluster(cluster)
        bound = f"; at most {number(shown['upper_bound'])}" if shown["upper_bound"] else ""
        contrast = cluster.contrast
        sides = [figure(*pair) for pair in permutations((contrast.inside, contrast.outside))] if contrast else []
        rows.append(
            {
                "#": str(rank),
                "Alarm": {True: "yes", False: "no", None: "–"}[cluster.alarm],
                "Cases": f"<{disclosure.threshold}" if shown.get("hidden") else number(cluster.observed),
                "Expected": number(shown["expected"]),
                **({"Share": _share(shown)} if result.data.denominator is not None else {}),
                "RR": number(shown["relative_risk"]),
                **({SIDES: f"{contrast.measure}: {', '.join(sides)}"} if contrast and not disclosure else {}),
                "Score": number(shown["score"]) + ("" if cluster.exact else f" (best found{bound})"),
                "p": p_text(cluster),
                "Once in": recurrence(cluster.recurrence_days),
                "From": cluster.season.first if cluster.season else str(cluster.start or "–"),
                **(
                    {"To": cluster.season.last if cluster.season else str(cluster.end or "–")}
                    if looks_back(result)
                    else {}
                ),
                **({"Within": str(cluster.within or "–")} if result.settings.drilldown else {}),
                "Streams": some(cluster.streams, 4),
                **({"Who": group_name(people_of(result.data, cluster)) or "everyone"} if result.data.traits else {}),
                "Place": place_of(result.data, cluster.areas).heading,
                "Areas": some(cluster.areas, most_areas),
            }
        )
    unused = ("Expected", "RR") if all(row["Expected"] == "–" for row in rows) and result.data.outcomes else ()
    return [{heading: text for heading, text in row.items() if heading not in unused} for row in rows]


def _start(date: datetime.date | None, result: Result) -> str:
    return re.sub(r"([A-Z][a-z]{2})[a-z]+", r"\1", short_date(date, result)) if date else "–"


def rise_row(result: Result, rise: Rise) -> dict[str, str]:
    streams = labels_of([rise.stream], result.data)[0]
    return {
        "Place": "Everywhere",
        "Streams": streams,
        "Start": _start(rise.start, result),
        "Status": f"{rise.ratio:.1f} × usual",
    }


def brief_row(result: Result, cluster: Cluster) -> dict[str, str]:
    """What, where, since when and how unusual."""
    episode = episode_of(result, cluster)
    start = episode.onset if episode else cluster.start
    row = {
        "Place": place_of(result.data, cluster.areas).heading,
        "Streams": among_people(some(labels_of(cluster.streams, result.data), 2), cluster.traits),
    }
    if not result.data.timeline.step or is_purely_spatial(result):
        return row | {"Status": status(result, cluster), "By chance": p_text(cluster)}
    if result.settings.study:
        row["Start"] = cluster.season.first if cluster.season else _start(start, result)
        return row | {"Status": status(result, cluster), "By chance": p_text(cluster)}
    numbered = result.data.timeline.step == NUMBERED and cluster.recurrence_days
    return row | {
        "Start": _start(start, result),
        "Status": status(result, cluster),
        "Once in": f"{min(numbered, 1000):,.0f} steps" if numbered else recurrence(cluster.recurrence_days),
    }


def details(result: Result, cluster: Cluster, disclosure: Disclosure) -> str:
    size = counted(len(cluster.areas), area_noun(result.data))
    chance = f" The model's p-value is {p_text(cluster)}." if cluster.p_value is not None else ""
    if disclosure.small(cluster.observed):
        return f"{size}, fewer than {disclosure.threshold} {plural_noun(cluster.streams)}.{chance}"
    if contrast := cluster.contrast:
        shares = {} if disclosure else contrast.categories or {}
        mix = "; ".join(f"{name} {here:.0%} ({elsewhere:.0%})" for name, (here, elsewhere) in shares.items())
        told = f"the mix, with the rest's in brackets, is {mix}" if mix else cases_in(cluster, result, disclosure)
        return f"{size}: {told}. Score {number(cluster.score)}.{chance}"
    return (
        f"{size}: {counted_noun(cluster.observed, cluster.streams)}, {number(cluster.expected)} expected, "
        f"relative risk {number(cluster.relative_risk)} ({number(cluster.risk_against_outside)} against the outside). "
        f"Score {number(cluster.score)}.{chance}"
    )
