"""The probability map: how it compares with the verdict, whether its probabilities come true, and its speed."""

import itertools
import time

import numpy as np

from scan_engine import Dataset, Settings, demo, load, monitor
from scan_engine.evaluation.experiment import planned_outbreaks
from scan_engine.evaluation.protocols import injected
from scan_engine.expecting.sharing import forecaster_for
from scan_engine.probability.posteriors import posterior_of
from scan_engine.settings import Plan
from scan_engine.watching import Work, resolve_defaults
from scan_engine.watching.passes import watcher_for

from .measuring import SHARED, emergency_visits, heading, new_york, row, seconds
from .national import simulated

_BANDS = (0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0001)
_DAYS = (1, 3, 5, 7, 9, 11, 13)


def real_streams() -> dict[str, Dataset]:
    folder = SHARED / "nyc"
    covid = load(folder / "areas.geojson", folder / "covid_daily.csv")
    visits = load(folder / "areas.geojson", folder / "ed_visits_daily.csv", trim_areas=True)
    return {name: data.select([name]) for data in (covid, visits) for name in data.streams}


def agreement() -> None:
    heading("Stream", "Days", "Over 0.9 with no alarm", "Clusters rarer than once a year", "Their mean probability")
    for name, data in real_streams().items():
        results = [day.result for day in monitor(data, Settings(clusters=3)).days]
        sure_without_alarm = [
            result.posterior.outbreak > 0.9 and not result.alarm.raised
            for result in results
            if result.posterior and result.alarm
        ]
        rare = [
            np.mean([result.posterior.areas[area] for area in cluster.areas])
            for result in results
            for cluster in result.clusters
            if result.posterior and (cluster.recurrence_days or 0) > 365
        ]
        row(
            name,
            len(results),
            f"{np.mean(sure_without_alarm):.1%}",
            len(rare),
            f"{np.mean(rare):.2f}; {np.mean(np.array(rare) > 0.5):.0%} over 0.5",
        )


def reliability() -> None:
    """Every other day of each planted outbreak, unless the untouched data were in alarm on it."""
    columns = {}
    for name, data in (("COVID-19 cases", new_york()), ("Flu-like emergency visits", emergency_visits())):
        settings = resolve_defaults(Settings(), data)
        work = Work()
        outbreaks = sorted(
            planned_outbreaks(data, [settings], Plan(outbreaks=12))[1], key=lambda outbreak: outbreak.start
        )
        untouched = watcher_for(data, settings)
        given = []
        affected = []
        for outbreak, forecaster in zip(outbreaks, injected(data, settings, outbreaks, work), strict=True):
            for step in (outbreak.steps[day] for day in _DAYS):
                in_alarm = any(episode.last_alarm == step for episode in untouched.run_to(step, work).episodes)
                if not in_alarm and (posterior := posterior_of(forecaster, settings, step, work)):
                    given.append(posterior.values())
                    affected.append(np.isin(np.arange(len(data.areas)), outbreak.areas))
        columns[name] = np.concatenate(given), np.concatenate(affected)
    heading("Probability given", *(f"{name}: affected, of" for name in columns))
    for low, high in itertools.pairwise(_BANDS):
        bands = [hit[(low <= p) & (p < high)] for p, hit in columns.values()]
        row(f"{low:g} to {high:.2g}", *(f"{band.mean():.0%} of {len(band):,}" for band in bands))


def speed() -> None:
    """The median over some dates, once the forecast has reached them."""
    heading("Data", "One date's map")
    for name, data, dates in ("The demo", demo(), 40), ("33,120 ZIP codes", simulated(33_120, 100), 5):
        settings = resolve_defaults(Settings(), data)
        forecaster = forecaster_for(data, settings)
        last = data.timeline.length - 1
        posterior_of(forecaster, settings, last, Work())
        times = []
        for step in range(last, 0, -5)[:dates]:
            started = time.perf_counter()
            posterior_of(forecaster, settings, step, Work())
            times.append(time.perf_counter() - started)
        row(name, seconds(float(np.median(times))))


def main() -> None:
    speed()
    agreement()
    reliability()
