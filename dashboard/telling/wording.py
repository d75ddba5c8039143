"""Results in plain words, the same on the page, in the terminal and in reports."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

from scan_engine import Cluster, Dataset, Episode, Result
from scan_engine.base.errors import Message, counted, some
from scan_engine.data import NUMBERED, STEP_DAYS, Areas, step_number
from scan_engine.reading import words
from scan_engine.settings import METHODS, SCORES, Plan, Settings, Sources, applies, options_of
from scan_engine.watching import OVER_CONFIDENT

from .disclosure import Disclosure

FISHING = "A p-value holds only for settings chosen beforehand: trying many and keeping the best invalidates it."
_LABELS = {name: spec.label for owner in (Settings, Sources, Plan) for name, spec in options_of(owner).items()}
FEED_KINDS = {"short": "Short of reports.", "batch": "A batch?", "region-wide": "A rise everywhere."}
_LONGEST_TOLD = 3653.0
_AREA_NOUNS = {"zip": "ZIP code", "zcta": "ZIP code", "modzcta": "ZIP code", "node": "node", "tract": "tract"}


def on_the_page(text: str) -> str:
    """An error or note with each setting that it names shown as the label of its control.

    >>> on_the_page(Message("Say which with ⟦day_first⟧."))
    'Say which with “Day first”.'
    """
    return Message(text).worded(lambda name: f"“{_LABELS.get(name, name.capitalize())}”")


def area_label(areas: Areas, position: int) -> str:
    name, code = areas.names[position], areas.ids[position]
    return code if not name else name if code in name else f"{code} {name}"


def area_noun(data: Dataset) -> str:
    named = words(data.columns.get("area_id_column", ""))
    return next((_AREA_NOUNS[word] for word in named if word in _AREA_NOUNS), "area")


def area_count(data: Dataset) -> str:
    return counted(len(data.areas), area_noun(data))


def number(value: float | None) -> str:
    """
    >>> [number(value) for value in (1234.5, 19.04, 2.84, 0.031, 3.0, None)]
    ['1,234', '19', '2.8', '0.03', '3', '–']
    """
    if value is None or value != value:
        return "–"
    if abs(value) >= 9.95 or value == int(value):
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 0.095 else f"{value:.1g}"


def percent(share: float) -> str:
    """No probability is shown as certain."""
    return "over 99%" if share >= 0.995 else "under 1%" if share < 0.005 else f"{share:.0%}"


def duration(days: float) -> str:
    """
    >>> [duration(days) for days in (3, 30, 366, 1000)]
    ['3 days', '4 weeks', '12 months', '2 years']
    """
    unit = "day" if days < 21 else "week" if days < 70 else "month" if days < 730 else "year"
    return counted(math.floor(days / STEP_DAYS[unit] + 0.02), unit)


def day_name(date: datetime.date | None, step: str | None) -> str:
    if date is None:
        return ""
    day = f"{date.day} {date:%B %Y}"
    names = {
        "day": f"{date:%A} {day}",
        "month": f"{date:%B %Y}",
        "quarter": f"Q{(date.month + 2) // 3} {date.year}",
        "year": str(date.year),
        NUMBERED: f"Step {step_number(date)}",
    }
    return names.get(step or "year") or f"{str(step).capitalize()} of {day}"


def date_name(result: Result) -> str:
    return day_name(result.date, result.data.timeline.step)


def window_name(window: int, data: Dataset) -> str:
    step = data.timeline.step
    return "" if step is None else f"the last {counted(window, step) if window > 1 else step}"


def _what(cluster: Cluster, data: Dataset, disclosure: Disclosure) -> str:
    cases = (
        f"{number(cluster.observed)} case{'s' * (cluster.observed != 1)} where {number(cluster.expected)} were expected"
    )
    if disclosure.small(cluster.observed):
        cases = f"fewer than {disclosure.threshold} cases"
    streams = f" ({some(cluster.streams, 3)})" if 1 < len(data.streams) > len(cluster.streams) else ""
    when = window_name(cluster.window, data)
    return f"{counted(len(cluster.areas), area_noun(data))} had {cases}{streams}{f' in {when}' if when else ''}"


def recurrence(days: float | None) -> str:
    """A year or two of history cannot tell one very rare thing from another.

    >>> [recurrence(days) for days in (1.2, 45, 5000, None)]
    ['1 day', '6 weeks', 'over 10 years', '–']
    """
    if days is None:
        return "–"
    return f"over {duration(_LONGEST_TOLD)}" if days > _LONGEST_TOLD else duration(days)


def standing(result: Result, cluster: Cluster) -> str:
    """How unusual a cluster is."""
    days, step = cluster.recurrence_days, result.data.timeline.step
    if result.alarm is None or days is None or step is None:
        return ""
    if days < 2 * result.data.timeline.days:
        return f"Most {step}s have a cluster like it."
    if step == NUMBERED:
        return f"Chance gives that {'less than' if days > 999 else 'about'} once in {min(days, 1000):,.0f} steps."
    if days > _LONGEST_TOLD:
        return f"Chance gives that less than once in {duration(_LONGEST_TOLD)}."
    return f"Chance gives that about once in {duration(days)}."


def episode_of(result: Result, cluster: Cluster) -> Episode | None:
    return next((episode for episode in result.episodes if episode.id == cluster.episode), None)


def short_date(date: datetime.date, result: Result) -> str:
    """With its year only where that is not the result's."""
    step = result.data.timeline.step
    if step in ("month", "quarter", "year", NUMBERED):
        return day_name(date, step).replace("Step", "step")
    return f"{date.day} {date:%B}" + ("" if result.date and date.year == result.date.year else f" {date.year}")


def course(result: Result, episode: Episode) -> str:
    """Since when, and which way it is going."""
    began = f"It began about {short_date(episode.onset, result)}"
    if not episode.in_alarm:
        return f"It was last in alarm on {short_date(episode.last_alarm, result)}, and is still being followed."
    if episode.first_alarm == result.date:
        return f"{began}." if episode.onset != result.date else ""
    if episode.first_alarm == episode.onset:
        return f"It has been in alarm since it began, on {short_date(episode.onset, result)}, and is {episode.trend}."
    return f"{began}, has been in alarm since {short_date(episode.first_alarm, result)}, and is {episode.trend}."


def leading_cluster(result: Result) -> Cluster:
    return next((cluster for cluster in result.clusters if cluster.alarm), result.clusters[0])


def verdict(result: Result) -> str:
    alarm = result.alarm
    if alarm and alarm.raised and result.episodes:
        new = any(episode.first_alarm == result.date for episode in result.episodes)
        leading = episode_of(result, leading_cluster(result)) if result.clusters else None
        return "New alarm" if (leading.first_alarm == result.date if leading else new) else "Ongoing alarm"
    if not result.clusters:
        return "No cluster"
    if alarm is None or alarm.basis == "none":
        return "Top cluster"
    by_model = "" if result.data.timeline.step else " by the model alone"
    return ("Alarm" if alarm.raised else "No alarm") + by_model


def finding(result: Result, disclosure: Disclosure) -> str:
    if not result.clusters:
        side = {"high": "more", "low": "fewer", "both": "more or fewer"}[result.settings.direction]
        return f"Nowhere had {side} cases than expected."
    cluster = leading_cluster(result)
    episode, unusual = episode_of(result, cluster), standing(result, cluster)
    if cluster.alarm is False and cluster.direction == "high" and cluster.observed < result.settings.min_cases:
        unusual = "That is too few cases to alarm."
    sentences = [f"{_what(cluster, result.data, disclosure)}."]
    if episode:
        sentences.append(course(result, episode))
    if cluster.alarm or not episode:
        sentences.append(unusual)
    if others := sum(own.in_alarm and own is not episode for own in result.episodes):
        sentences.append(f"{counted(others, 'other episode')} {'is' if others == 1 else 'are'} in alarm.")
    return " ".join(filter(None, sentences))


def headline(result: Result, disclosure: Disclosure) -> str:
    return f"{verdict(result)}. {finding(result, disclosure)}"


def p_text(cluster: Cluster) -> str:
    return "–" if cluster.p_value is None else f"{'≤ ' * cluster.p_value_is_bound}{cluster.p_value:.2g}"


def second_line(result: Result) -> str:
    """What the model itself says, and whether the search was complete."""
    parts = []
    if result.settings.is_bayesian and result.posterior:
        parts.append(f"The probability of at least one outbreak is {percent(result.posterior.outbreak)}.")
    if result.clusters and (top := leading_cluster(result)).p_value is not None:
        parts.append(f"The model's p-value is {p_text(top)}.")
    if any(note.startswith(OVER_CONFIDENT) for note in result.notes):
        parts.append("The history shows that the model is over-confident here.")
    if result.clusters and not result.clusters[0].exact:
        parts.append("The search was not complete, so a better cluster may exist.")
    return " ".join(parts)


def settings_line(result: Result) -> str:
    settings, used = result.settings, applies(result.settings)
    parts = [METHODS[settings.method].label]
    if "score" in used:
        parts.append(f"{SCORES[settings.score].label} score")
    for name, letter in (("k", "k"), ("r", "r"), ("hops", "hops"), ("penalty", "L"), ("p", "p"), ("w_max", "W_max")):
        if name in used and (value := getattr(settings, name)) is not None:
            unit = f" {result.data.areas.unit}" * (name == "r")
            parts.append(f"{letter} = {value if isinstance(value, str) else f'{value:g}'}{unit}")
    return ", ".join(parts)


def cluster_rows(result: Result, disclosure: Disclosure, most_areas: int = 12) -> list[dict[str, str]]:
    rows = []
    for rank, cluster in enumerate(result.clusters, 1):
        shown = disclosure.cluster(cluster)
        bound = f"; at most {number(shown['upper_bound'])}" if shown["upper_bound"] else ""
        rows.append(
            {
                "#": str(rank),
                "Alarm": {True: "yes", False: "no", None: "–"}[cluster.alarm],
                "Cases": f"<{disclosure.threshold}" if shown.get("hidden") else number(cluster.observed),
                "Expected": number(shown["expected"]),
                "RR": number(shown["relative_risk"]),
                "Score": number(shown["score"]) + ("" if cluster.exact else f" (best found{bound})"),
                "p": p_text(cluster),
                "Once in": recurrence(cluster.recurrence_days),
                "From": str(cluster.start or "–"),
                "Streams": some(cluster.streams, 4),
                "Areas": some(cluster.areas, most_areas),
            }
        )
    return rows


def columns_used(columns: Mapping[str, Any]) -> str:
    labels = {"streams": "counts", "id_column": "area", "date_column": "date", "area_id_column": "id on the map"}
    return "; ".join(
        f"{labels.get(name, name.replace('_', ' '))}: {some(value, 8) if isinstance(value, list) else value}"
        for name, value in columns.items()
        if value
    )


def read_as(data: Dataset) -> str:
    return f"Read as: {columns_used(data.columns)}."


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


def title(result: Result, chosen: str | None = None) -> str:
    return " · ".join(filter(None, [chosen or result.data.title, date_name(result)]))


def provenance(data: Dataset, disclosure: Disclosure) -> str:
    """What a reader must know under any title."""
    hiding = f"Counts under {disclosure.threshold} are hidden. " * bool(disclosure)
    return f"{'Holds simulated counts. ' * data.simulated}{hiding}Made with scanmap."


def region_rows(result: Result, most_areas: int = 6) -> list[dict[str, str]]:
    """The likeliest regions of the probability map."""
    return [
        {"Probability": percent(own.probability), "Type": own.event, "Areas": some(own.areas, most_areas)}
        for own in (result.posterior.regions if result.posterior else ())
    ]
