"""The verdict: false episodes on quiet simulated feeds, planted outbreaks on real ones, and the time that it takes."""

import functools
import itertools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from scan_engine import Dataset, Settings, evaluate, monitor
from scan_engine.data.areas import new_token
from scan_engine.detecting.methods import detector_for
from scan_engine.evaluation import Evaluation
from scan_engine.evaluation.metrics import estimate
from scan_engine.evaluation.outbreaks import top_scores
from scan_engine.settings import SHAPES
from scan_engine.watching import Work, resolve_defaults
from scan_engine.watching.watcher import Watcher
from tests import feeds

from .measuring import emergency_visits, heading, new_york, row, timed

# Cases a day, a cell's relative variance, and the peak as a multiple of the trough.
QUIET = [(0.3, 0, 1), (3, 0, 1), (30, 0.1, 1), (300, 0, 1), (2000, 0.1, 1), (10, 0.15, 10), (300, 0.15, 10)]
_STEPS = {"day": (1095, 5), "week": (260, 21)}  # the length of a feed, and how many; 5,400 steps each
FRESH_SEEDS = 80_000  # no constant of the rule was set on these
RANKING = Settings(score="poisson", baseline="regional")


def _openings(step: str, streams: int, quiet: tuple[float, float, float], seed: int) -> np.ndarray:
    """Episodes opened on each step of one feed."""
    steps = _STEPS[step][0]
    volume, noise, swing = quiet
    means = feeds.means(seed, [volume * (7 if step == "week" else 1)] * streams, steps, step, noise, swing)
    data = feeds.feed(seed, means, step)
    watcher = Watcher(data, resolve_defaults(Settings(), data))
    watcher.run_to(steps - 1, Work())
    return np.array(
        [sum(episode.first_alarm == at for episode in verdict.episodes) for at, verdict in enumerate(watcher.verdicts)]
    )


def false_episodes() -> None:
    kinds = list(itertools.product(_STEPS, (1, 10)))
    columns = [f"By {step}, {streams} {'streams' if streams > 1 else 'stream'}" for step, streams in kinds]
    heading("Cases a day", "Noise", "Season", *columns)
    with ProcessPoolExecutor(2) as pool:
        for place, quiet in enumerate(QUIET):
            volume, noise, swing = quiet
            cells = []
            for step, streams in kinds:
                steps, feeds_wanted = _STEPS[step]
                jobs = [
                    pool.submit(_openings, step, streams, quiet, FRESH_SEEDS + 100 * place + seed)
                    for seed in range(feeds_wanted)
                ]
                rate = 30 * np.mean([job.result() for job in jobs], axis=0)[7:]
                level = feeds.season(steps, 365 if step == "day" else 52, swing)[7:]
                periods = [level >= np.quantile(level, 2 / 3)]  # the peak
                if swing > 1:
                    periods.append(level <= np.quantile(level, 1 / 3))  # the trough
                cells.append(", ".join(f"{rate[period].mean():.2f}" for period in periods))
            row(f"{volume:,g}", noise, "peak, trough" if swing > 1 else "none", *cells)


def ranked_days(data: Dataset, found: Evaluation) -> tuple[np.ndarray, float]:
    """The same outbreaks when an alarm is a rank among 365 earlier days; and that rule's runs of alarms a year."""
    settings = resolve_defaults(RANKING, data)
    detector = detector_for(data, settings)
    length = data.timeline.length
    quiet = np.concatenate([np.full(7, np.nan), top_scores(data, settings, range(7, length), Work())])
    quiet[np.isnan(data.counts).all(axis=(0, 2))] = np.nan

    def is_high(value: float, scores: np.ndarray, step: int) -> bool:
        earlier = scores[max(step - 365, 0) : step]
        return bool(30 * (1 + (earlier >= value).sum()) <= 1 + (earlier == earlier).sum())

    def alarmed(counts: np.ndarray, steps: range) -> np.ndarray:
        finds = detector.find(detector.cells(replace(data, counts=counts), steps), 5, Work())
        scores = quiet.copy()
        scores[steps.start : steps.stop] = finds[0].value + 0 * quiet[steps.start : steps.stop]
        highs = [[is_high(best.value[day], scores, step) for day, step in enumerate(steps)] for best in finds]
        return np.any([best.members & np.array(high)[:, None] for best, high in zip(finds, highs, strict=True)], axis=0)

    days = []
    for outbreak in found.outbreaks:
        counts = data.counts.copy()
        outbreak.add_to(counts)
        hits = (alarmed(counts, outbreak.steps) & ~alarmed(data.counts, outbreak.steps))[:, outbreak.areas].any(axis=1)
        days.append(hits.argmax() + 1 if hits.any() else outbreak.duration)
    high = np.array([is_high(quiet[step], quiet, step) for step in range(63, length) if quiet[step] == quiet[step]])
    return np.array(days, float), 365.25 * (high[1:] & ~high[:-1]).mean()


def planted_outbreaks() -> None:
    heading("Background", "Days to an alarm", "By rank alone", "Days gained", "Episodes a year", "Runs a year by rank")
    for name, data in (("COVID-19 cases", new_york()), ("Flu-like emergency visits", emergency_visits())):
        evaluation = evaluate(data, Settings(), {}, shapes=SHAPES[:5], outbreaks=40)
        trial = evaluation.trials[0]
        ranked, runs = ranked_days(data, evaluation)
        gain = estimate(ranked - trial.steps_to_detect())
        row(
            name,
            f"{trial.days().mean:.2f}",
            f"{ranked.mean():.2f}",
            gain,
            f"{trial.episodes_a_year:.1f}",
            f"{runs:.1f}",
        )


def speed() -> None:
    data = feeds.feed(0, feeds.means(0, np.geomspace(1, 1000, 10), 730, noise=0.05, swing=2))
    heading("Two years, 177 areas", "CPU", "Wall", "Memory")
    for feed in (data.select(["s9"]), data):
        row(f"{len(feed.streams)} of 10 streams", *timed(functools.partial(_monitor_afresh, feed), 3).cells())


def _monitor_afresh(data: Dataset) -> None:
    monitor(replace(data, token=new_token()))


def main() -> None:
    speed()
    planted_outbreaks()
    false_episodes()
