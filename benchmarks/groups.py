"""Groups of people: the days gained on outbreaks in one group, the days lost on the others, and the false alarms."""

import functools
import itertools
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from scan_engine import Dataset, Settings, evaluate, load, monitor
from scan_engine.evaluation.metrics import estimate
from scan_engine.watching import Analysis, Work
from tests import feeds, people

from .measuring import SHARED, heading, row, seconds, timed

SEEDS = range(84_000, 84_020)  # no constant was set on these
SEARCHED = Settings(clusters=1)
DILUTED = SEARCHED.replace(groups=False)
FOUR_TRAITS = people.AGE, people.SEX, people.RACE, people.VACCINATED
GROUPS = {
    "Everyone": "",
    "Under-fives, 6% of cases": "age=0-4",
    "Women of 65 and over, 8%": "age=65+; sex=F",
    "Children at school, 16%": "age=5-17",
}


def _background(seed: int) -> Dataset:
    return people.feed(seed, people.means(seed, 150, 365, noise=0.03))


def _days_to_detect(seed: int, group: str) -> list[np.ndarray]:
    """The days to detect each outbreak, with and without the search of groups, at one false alarm in 30 days."""
    grid = {"groups": [True, False]}
    evaluation = evaluate(_background(seed), Settings(seed=seed), grid, group=group, outbreaks=2, regions_per_shape=1)
    return [trial.steps_to_detect(rate=evaluation.rate) for trial in evaluation.trials]


def _episodes(data: Dataset) -> list[int]:
    return [len(monitor(data, settings).episodes) for settings in (SEARCHED, DILUTED)]


def _quiet(seed: int) -> list[int]:
    return _episodes(_background(seed))


def _quiet_with_four_traits(seed: int) -> list[int]:
    return _episodes(people.feed(seed, people.means(seed, 150, 200, FOUR_TRAITS, 0.03), FOUR_TRAITS))


def _recording_everywhere(seed: int) -> list[int]:
    return _episodes(people.recording_changes(seed, np.arange(177), 0.02, 0.6, volume=200))


def _recording_in_one_hospital(seed: int) -> list[int]:
    return _episodes(people.recording_changes(seed, feeds.around("11226", 10), 0.02, 0.8, volume=200))


def _at_the_nursery(data: Dataset, settings: Settings) -> list[dict[str, tuple[str, ...]]]:
    episodes = monitor(data, settings, data.timeline.dates[-14]).episodes
    return [dict(episode.traits) for episode in episodes if feeds.ids(people.NURSERY) & set(episode.areas)]


def _sevenfold(seed: int) -> list[int]:
    data = people.under_fives(seed, volume=200)
    return [bool(_at_the_nursery(data, settings)) for settings in (SEARCHED, DILUTED)]


def _days_to_a_sevenfold_rise(seed: int) -> list[int]:
    """The days to an alarm at the default threshold. A miss counts as all 14 days."""
    data = people.under_fives(seed, volume=200)
    days = []
    for settings in (SEARCHED, DILUTED):
        episodes = monitor(data, settings, data.timeline.dates[-14]).episodes
        at_the_nursery = (episode for episode in episodes if feeds.ids(people.NURSERY) & set(episode.areas))
        alarm_days = (
            data.timeline.index(episode.first_alarm) + 15 - data.timeline.length for episode in at_the_nursery
        )
        days.append(min((number for number in alarm_days if number > 0), default=14))
    return days


def _doubled_and_narrowed(seed: int) -> list[int]:
    return [any(_at_the_nursery(people.everyone(seed, volume=200), SEARCHED)), 0]


COUNTS = {
    "False episodes with two traits, where 239 are due": _quiet,
    "False episodes with four traits, where 129 are due": _quiet_with_four_traits,
    "The same, when unknown ages go from 2% to 60% everywhere": _recording_everywhere,
    "The same, when they go from 2% to 80% in ten areas": _recording_in_one_hospital,
    "Feeds where 7 times the under-fives in 4 areas is found in 14 days": _sevenfold,
    "Feeds where a doubling of everyone is put down to one group": _doubled_and_narrowed,
}


def _sliders() -> None:
    files = SHARED / "nyc" / "areas.geojson", SHARED / "syndromes" / "visits.csv.gz"
    data = load(*files, category_column="syndrome", traits=["age", "sex"])
    heading("Ten syndromes, after a move of k", "Groups searched", "Not searched")
    sizes = itertools.cycle(range(18, 26))

    def move(stage: Callable[[Analysis, Work], None], settings: Settings) -> None:
        stage(Analysis(data, settings.replace(k=next(sizes)), None), Work())

    for name, stage in (("The clusters", Analysis.scan), ("With the verdict", Analysis.evaluate_alarms)):
        moves = (functools.partial(move, stage, Settings(groups=on)) for on in (True, False))
        row(name, *(seconds(timed(task, 3).wall) for task in moves))


def main() -> None:
    if SHARED.exists():
        _sliders()
    os.environ["SCANMAP_THREADS"] = "1"  # for the two processes
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        heading("Days to detect an outbreak in", "Groups searched", "Not searched", "Days gained")
        for name, group in GROUPS.items():
            searched, diluted = np.hstack(list(pool.map(_days_to_detect, SEEDS, itertools.repeat(group))))
            row(name, f"{searched.mean():.1f}", f"{diluted.mean():.1f}", str(estimate(diluted - searched)))
        searched, diluted = np.array(list(pool.map(_days_to_a_sevenfold_rise, SEEDS))).T
        name = "Under-fives, at once 7 times as many in 4 areas"
        row(name, f"{searched.mean():.1f}", f"{diluted.mean():.1f}", str(estimate(diluted - searched)))
        heading(f"Over {len(SEEDS)} simulated feeds", "Groups searched", "Not searched")
        for name, trial in COUNTS.items():
            row(name, *np.sum(list(pool.map(trial, SEEDS)), axis=0).tolist())
