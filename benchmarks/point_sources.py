"""Tracing simulated point sources, and alarms where cases have a home and a workplace."""

import time
from typing import Any

import numpy as np

from scan_engine import Settings, monitor, trace
from tests.point_sources import LAST, km_between, simulated

from .measuring import table

OUTBREAKS = 40
FIRST_SEED = 1000  # the model's constants were chosen on seeds under 100
DISTANT_KM = 1.0
HOMES_ALONE: dict[str, list[str]] = {"other_longitude": [], "other_latitude": []}
KINDS: dict[str, dict[str, Any]] = {
    "12 cases in two weeks": {},
    "6 cases": {"infected": 6},
    "40 cases": {"infected": 40},
    "12 cases, over since two weeks": {"ended": 14},
    "12 cases, blown one reach downwind": {"drift": 1.0},
    "12 cases among 3,000 a year": {"yearly": 3000},
}


def _seeds() -> range:
    return range(FIRST_SEED, FIRST_SEED + OUTBREAKS)


def _ranking(options: dict[str, Any]) -> list[str]:
    rows = []
    for seed in _seeds():
        outbreak = simulated(seed, **options)
        found = trace(outbreak.load(), LAST.date())
        rank = [site.id for site in found.sites].index(outbreak.source) + 1
        linked = {case.id for case in found.linked}
        rows.append([rank == 1, rank <= 3, len(linked & outbreak.infected), len(linked - outbreak.infected)])
    first, in_three, own, others = np.mean(rows, axis=0)
    return [f"{first:.0%}", f"{in_three:.0%}", f"{own:.1f}", f"{others:.1f}"]


def _without_the_source(options: dict[str, Any]) -> list[str]:
    """With no outbreak, every site is distant."""
    highest = []
    no_site = []
    for seed in _seeds():
        outbreak = simulated(seed, **options)
        found = trace(outbreak.load(sites=outbreak.sites[outbreak.sites.tower != outbreak.source]), LAST.date())
        distant = [
            site.probability
            for site in found.sites
            if not outbreak.source or km_between(np.array([site.x, site.y]), outbreak.spot) > DISTANT_KM
        ]
        highest.append(max(distant))
        no_site.append(found.no_site)
    misled = sum(probability > 0.5 for probability in highest)
    return [f"{np.median(highest):.1%}", f"{max(highest):.0%}", str(misled), f"{np.median(no_site):.0%}"]


def _seconds(**options: Any) -> str:
    data = simulated(FIRST_SEED, sites=5000, **options).load()
    started = time.perf_counter()
    trace(data)
    return f"{time.perf_counter() - started:.1f} s"


def _days_between_false_alarms(yearly: int, method: str, home_only: bool) -> str:
    layout = HOMES_ALONE if home_only else {}
    episodes = 0
    days = 0
    for seed in _seeds()[:4]:
        data = simulated(seed, yearly=yearly, days=730, infected=0).load(layout=layout)
        watch = monitor(data, Settings(method=method), data.timeline.dates[90])
        episodes += sum(episode.first_alarm >= data.timeline.dates[90] for episode in watch.episodes)
        days += len(watch.days)
    return f"{days / max(episodes, 1):.0f}"


def _detection(home_only: bool) -> list[str]:
    """An alarm counts if its episode holds an area within 2 km of the source."""
    layout = HOMES_ALONE if home_only else {}
    days = []
    for seed in _seeds():
        outbreak = simulated(seed)
        data = outbreak.load(layout=layout)
        assert data.areas.xy is not None
        near = set(data.areas.ids_in(km_between(data.areas.xy, outbreak.spot) < 2))
        first = (LAST - np.timedelta64(13, "D")).date()
        watch = monitor(data, Settings(), first)
        in_alarm = [
            (day.result.date - first).days + 1
            for day in watch.days
            if day.result.date and any(own.in_alarm and near & set(own.areas) for own in day.result.episodes)
        ]
        days.append(min(in_alarm, default=np.nan))
    return [f"{np.mean(~np.isnan(days)):.0%}", f"{np.mean(np.nan_to_num(days, nan=14)):.1f}"]


def main() -> None:
    headings = ["Outbreak", "Source first", "In the first three", "Its cases linked", "Others linked"]
    table(headings, [[name, *_ranking(options)] for name, options in KINDS.items()])
    absent = {
        "No outbreak": {"infected": 0},
        "No outbreak, 3,000 cases a year": {"infected": 0, "yearly": 3000},
        "The source is not listed": {},
    }
    headings = ["", "Likeliest distant site, median", "Its highest", "Times over 50%", "None of the sites, median"]
    table(headings, [[name, *_without_the_source(options)] for name, options in absent.items()])
    sizes = {"A year's 5,000 cases": {"yearly": 5000}, "5,000 in six weeks": {"yearly": 43_000, "days": 42}}
    table(["With 5,000 sites", "Time"], [[name, _seconds(**options)] for name, options in sizes.items()])
    rates = [
        [f"{yearly:,}", method, *(_days_between_false_alarms(yearly, method, home) for home in (True, False))]
        for yearly in (300, 3000, 30_000)
        for method in ("graphscan", "circles")
    ]
    table(["Cases a year", "Method", "Days between false alarms, homes alone", "Every place"], rates)
    found = [["Homes alone", *_detection(True)], ["Every place", *_detection(False)]]
    table(["Counted by", "Outbreaks found in 14 days", "Mean days"], found)
