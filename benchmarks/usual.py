"""What is usual: each factor on simulated feeds that have its pattern, and all of them on feeds that have none."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

from scan_engine import Dataset, Settings, evaluate, monitor
from scan_engine.watching import Analysis, Work
from tests import feeds, patterns

from .measuring import heading, row

SEEDS = range(72_000, 72_020)  # no constant was set on these
ON = Settings(clusters=1)
OFF = ON.replace(rhythms=False, seasons=False, delays=False)


def _episodes_in(data: Dataset, settings: Settings, areas: np.ndarray, first: int, last: int | None = None) -> int:
    """Count the episodes that open in some areas between two steps."""
    dates = data.timeline.dates
    episodes = monitor(data, settings, dates[first], dates[last] if last else None).episodes
    ids = feeds.ids(areas)
    return sum(episode.first_alarm >= dates[first] and bool(ids & set(episode.areas)) for episode in episodes)


def _weekly(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.weekly_reporter(seed), settings, patterns.COUNTY, 60)


def _twice_weekly(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.weekly_reporter(seed, (2, 5)), settings, patterns.COUNTY, 60)


def _weekly_rise(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.weekly_reporter(seed, rise=3), settings, patterns.COUNTY, -1)


def _holidays(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.holidays(seed), settings, feeds.around("11375", 20), 40)


def _second_year(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.seasonal(seed, 2), settings, np.append(patterns.BEACH, patterns.COLLEGE), 52)


def _later_years(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.seasonal(seed), settings, np.append(patterns.BEACH, patterns.COLLEGE), 104)


def _in_season(seed: int, settings: Settings) -> int:
    return min(_episodes_in(patterns.seasonal(seed, rise=2.5), settings, patterns.BEACH, 185, 186), 1)


def _delay_quiet(seed: int, settings: Settings) -> int:
    return _episodes_in(patterns.delayed(seed)[0], settings, np.arange(177), 30)


def _delay_rise(seed: int, settings: Settings) -> int:
    data = patterns.delayed(seed, rise=3)[0]
    day = monitor(data, settings, data.timeline.dates[-1]).days[0]
    return any(cluster.alarm and feeds.ids(feeds.around("11219", 4)) & set(cluster.areas) for cluster in day.clusters)


def _plain_days(seed: int, settings: Settings) -> int:
    return len(monitor(feeds.feed(seed, feeds.means(seed, [100], 730, noise=0.1)), settings).episodes)


def _plain_weeks(seed: int, settings: Settings) -> int:
    return len(monitor(feeds.feed(seed, feeds.means(seed, [700], 260, "week", 0.1), "week"), settings).episodes)


TRIALS: dict[str, Callable[[int, Settings], int]] = {
    "False episodes in an area that reports weekly, over 20 weeks": _weekly,
    "The same, twice a week": _twice_weekly,
    "Feeds where its tripled week is news at the first report": _weekly_rise,
    "False episodes in 20 areas that catch up after 5 holidays": _holidays,
    "False episodes at a beach and a college, in their second year (40 seasons)": _second_year,
    "The same, in their third and fourth years (80 seasons)": _later_years,
    "Feeds where 2.5 times the beach's usual summer is news within two weeks": _in_season,
    "False episodes with reporting delays, where 80 are due": _delay_quiet,
    "Feeds in alarm after 4 slow areas have tripled for 14 days": _delay_rise,
    "False episodes on plain daily feeds, where 482 are due": _plain_days,
    "False episodes on plain weekly feeds, where 169 are due": _plain_weeks,
}


def _covered(seed: int) -> float:
    """The share of the last 14 days whose interval holds what was in fact still to come, for 12 areas."""
    data, final = patterns.delayed(seed)
    areas = feeds.around("11219", 12)
    analysis = Analysis.of(data, ON, None)
    analysis.scan(Work())
    to_come = analysis.still_to_come(np.array([True]), areas, 56)
    truth = (final - data.counts)[0][:, areas].sum(axis=1)
    assert to_come
    return float(np.mean(((to_come.low <= truth[-56:]) & (truth[-56:] <= to_come.high))[-14:]))


def _map_rises(seed: int) -> tuple[int, float]:
    """False rises in two quiet years, and the days until a doubling of the whole map is noticed."""
    means = feeds.means(seed, [100], 744, noise=0.1)
    means[0, 730:] *= 2
    data = feeds.feed(seed, means)
    noticed = [data.timeline.index(rise.noticed) for rise in monitor(data, ON.replace(alarm_every=0)).rises]
    return sum(step < 730 for step in noticed), min((step - 729 for step in noticed if step >= 730), default=14)


def _days_to_detect(step: str, settings: Settings) -> str:
    steps, volume = (730, 100) if step == "day" else (260, 700)
    data = feeds.feed(SEEDS[0], feeds.means(SEEDS[0], [volume], steps, step, 0.1), step)
    return f"{evaluate(data, settings, {}, outbreaks=20).trials[0].days().mean:.2f}"


def main() -> None:
    heading(f"Over {len(SEEDS)} simulated feeds", "With the factors", "Without")
    with ProcessPoolExecutor(2) as pool:
        for name, trial in TRIALS.items():
            row(name, *(sum(pool.map(trial, SEEDS, repeat(settings))) for settings in (ON, OFF)))
        for step in ("day", "week"):
            row(f"{step.capitalize()}s to detect on a plain feed", *pool.map(_days_to_detect, repeat(step), (ON, OFF)))
        row(
            "Days whose 90% interval held the cases still to come",
            f"{np.mean(list(pool.map(_covered, SEEDS))):.0%}",
            "",
        )
        false, days = np.array(list(pool.map(_map_rises, SEEDS))).T
        row("False rises of the whole map, in 40 years", int(false.sum()), "")
        row("Days until a doubling of the whole map is noticed", f"{days.mean():.1f}", "")
