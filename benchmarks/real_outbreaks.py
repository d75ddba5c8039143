"""Documented outbreaks in real feeds: how many the default alarms tell in time, and what following them costs."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from scan_engine import load, monitor

from .measuring import SHARED, heading, row

LISTS = {
    "Used in design": SHARED.parent / "cases/outbreaks.csv",
    "Held out": Path(__file__).with_name("held_out_outbreaks.csv"),
}


def _follow(feed: str) -> tuple[list[tuple[str, str, set[str]]], int, int, float]:
    """Each local alarm's date, episode's first alarm and areas; the episodes; the steps; the map's share in alarm."""
    data = load(SHARED / "feeds" / feed / "areas.csv", SHARED / "feeds" / feed / "counts.csv.gz")
    watch = monitor(data)
    alarms = []
    covered = 0.0
    opened: dict[str | None, str] = {episode.id: str(episode.first_alarm) for episode in watch.episodes}
    for day in watch.days:
        local = [cluster for cluster in day.clusters if cluster.alarm and len(cluster.areas) <= len(data.map) / 2]
        alarms += [(str(day.date), opened[cluster.episode], set(cluster.areas)) for cluster in local]
        covered += len({area for cluster in local for area in cluster.areas}) / len(data.map)
    return alarms, len(opened), len(watch.days), covered


def _in_time(outbreak: Any, alarms: list[tuple[str, str, set[str]]]) -> list[str]:
    """The first alarms of the episodes that had its areas in alarm between its start and its recognition."""
    places = set(outbreak.areas.split("|"))
    return [opened for date, opened, areas in alarms if outbreak.start <= date <= outbreak.by and areas & places]


def main() -> None:
    heading("Outbreaks", "Told as news", "In alarm", "Episodes", "Steps", "Map in alarm", "Not told")
    for name, path in LISTS.items():
        outbreaks = list(pd.read_csv(path, dtype=str).itertuples())
        feeds = sorted({str(outbreak.feed) for outbreak in outbreaks})
        with ProcessPoolExecutor(2) as pool:
            followed = dict(zip(feeds, pool.map(_follow, feeds), strict=True))
        missed = []
        in_alarm = 0
        for outbreak in outbreaks:
            openings = _in_time(outbreak, followed[str(outbreak.feed)][0])
            in_alarm += bool(openings)
            earliest = "" if getattr(outbreak, "needs", "new") == "alarm" else str(outbreak.start)
            if not any(opened >= earliest for opened in openings):
                missed.append(str(outbreak.outbreak))
        _, *load_of_each = zip(*followed.values(), strict=True)
        episodes, steps, covered = map(sum, load_of_each)
        in_time = len(outbreaks) - len(missed)
        row(
            f"{name}: {len(outbreaks)}", in_time, in_alarm, episodes, steps, f"{covered / steps:.1%}", "; ".join(missed)
        )
