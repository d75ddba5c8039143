"""The papers' experiments, those that set our defaults, and the defaults against what departments run today."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from scan_engine import Dataset, Settings, monitor, scan
from scan_engine.base.arrays import Floats, Mask
from scan_engine.base.work import Work
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.methods import detector_for
from scan_engine.evaluation.experiment import run_experiment
from scan_engine.evaluation.metrics import accuracy, estimate
from scan_engine.evaluation.outcome import Evaluation
from scan_engine.settings import GROWTHS, SHAPES
from scan_engine.settings.plan import Plan

from .backgrounds import Background, allegheny, backgrounds, unseen_backgrounds
from .measuring import heading, row
from .plumes import plumes

Changes = dict[str, dict[str, Any]]
_AS_PUBLISHED = Plan(shapes=SHAPES[:5], outbreaks=40, protocol="papers")
_PAPERS_SETTINGS = {"baseline": "moving-average", "score": "poisson"}
_LIVE = Plan(growth=GROWTHS, outbreaks=12)
PAPERS: Changes = {
    "circles": {"method": "circles", "k": "all"},
    "all subsets": {"method": "subsets"},
    "localized, k = 10": {"method": "localized-k", "k": 10},
    "localized, r = 6 km": {"method": "localized-r", "r": 6},
    "multiscan-k, L = 0.5": {"method": "multiscan-k", "k": 50, "penalty": 0.5},
    "multiscan-r, L = 2.3": {"method": "multiscan-r", "k": 50, "penalty": 2.3},
    "GraphScan, k = 15": {"method": "graphscan", "k": 15},
}
BAYESIAN: Changes = {
    f"{method.upper()}, W_max = {w_max}": {"method": method, "k": "all", "w_max": w_max}
    for w_max in (3, 7)
    for method in ("mbss", "fss")
}
CANDIDATES: Changes = {
    "the default": {},
    **{f"k = {k}": {"k": k} for k in (10, 30)},
    **{f"W_max = {w_max}": {"w_max": w_max} for w_max in (2, 5)},
    **{method: {"method": method} for method in ("localized-k", "fss", "shapes", "circles")},
    "shapes, W_max = 5": {"method": "shapes", "w_max": 5},
    "score poisson": {"score": "poisson"},
    "baseline regional": {"baseline": "regional"},
}
PERMUTATION: dict[str, Any] = {"method": "circles", "score": "permutation", "k": "all", "max_share": 0.5}
_RECURRENCE_DAYS = 100


def experiment(background: Background, changes: Changes, plan: Plan, **shared: Any) -> Evaluation:
    data, settings, severity = background
    candidates = {
        label: resolve_defaults(settings.replace(**shared, **change), data) for label, change in changes.items()
    }
    return run_experiment(data, candidates, replace(plan, severity=severity), Work())


def as_published() -> None:
    evaluations = {
        name: experiment(background, PAPERS, _AS_PUBLISHED, **_PAPERS_SETTINGS)
        for name, background in backgrounds().items()
    }
    heading("Days to detect, and share detected", *evaluations)
    for place, label in enumerate(PAPERS):
        trials = [evaluation.trials[place] for evaluation in evaluations.values()]
        row(label, *(f"{trial.days().mean:.2f}, {trial.detected().mean:.0%}" for trial in trials))
    leads = []
    for evaluation in evaluations.values():
        chains = evaluation.of_shape("chain")
        circles = evaluation.trials[0]
        graphscan = evaluation.trials[-1]
        leads.append(circles.days(chains).mean - graphscan.days(chains).mean)
    row("GraphScan's lead over circles on chains, days", *(f"{lead:.2f}" for lead in leads))


def bayesian_as_published() -> None:
    plan = replace(_AS_PUBLISHED, outbreaks=200)
    heading("Allegheny, both streams", "Days to detect", "Detected", "Overlap on day 7")
    for trial in experiment(Background(allegheny(), Settings(), 2.0), BAYESIAN, plan, **_PAPERS_SETTINGS).trials:
        row(
            trial.label,
            f"{trial.days().mean:.2f}",
            f"{trial.detected().mean:.0%}",
            f"{trial.measure('overlap').mean:.0%}",
        )


def _live(background: Background, label: str, changes: dict[str, Any]) -> Evaluation:
    return experiment(background, {label: changes}, _LIVE)


def defaults() -> None:
    """Each row is days by the live rule, and then at just one false alarm in 30."""
    heading("Days to detect", *backgrounds(), "Mean")
    with ProcessPoolExecutor(2) as pool:
        for label, changes in CANDIDATES.items():
            evaluations = list(pool.map(_live, backgrounds().values(), repeat(label), repeat(changes)))
            days = np.array(
                [
                    [evaluation.trials[0].days(rate=rate).mean for rate in (None, evaluation.rate)]
                    for evaluation in evaluations
                ]
            )
            row(label, *(f"{live:.2f}, {equal:.2f}" for live, equal in (*days, days.mean(axis=0))))


def by_p_value(data: Dataset, found: Evaluation) -> tuple[Floats, float, float]:
    """Permutation circles, alarming at a recurrence of 100 days: steps to detect, share of steps in alarm, runs a year.

    Each step's critical value comes from 99 or more replicates of the untouched data.
    """
    settings = resolve_defaults(Settings(**PERMUTATION), data)
    work = Work()
    detector = detector_for(data, settings)
    level = data.timeline.days / _RECURRENCE_DAYS
    steps = range(min(outbreak.start for outbreak in found.outbreaks), data.timeline.length)
    thresholds = np.zeros(data.timeline.length)
    rng = np.random.default_rng(0)
    for step in steps:
        cells = detector.cells(data, range(step, step + 1))
        maxima = detector.values(cells.redrawn(detector.null(cells)(rng, 99)), work)[0]
        thresholds[step] = np.sort(maxima)[-int(100 * level)]

    def alarmed(counts: Floats, scanned: range) -> Mask:
        finds = detector.find(detector.cells(replace(data, counts=counts), scanned), 5, work)
        return np.any(
            [best.members & (best.value > thresholds[scanned.start : scanned.stop])[:, None] for best in finds], axis=0
        )

    untouched = alarmed(data.counts, steps)
    days = []
    for outbreak in found.outbreaks:
        counts = data.counts.copy()
        first = outbreak.start - steps.start
        outbreak.add_to(counts)
        caused = alarmed(counts, outbreak.steps) & ~untouched[first : first + outbreak.duration]
        hits = caused[:, outbreak.areas].any(axis=1)
        days.append(hits.argmax() + 1 if hits.any() else outbreak.duration)
    in_alarm = untouched.sum(axis=1) > 0
    return np.array(days, float), in_alarm.mean(), (in_alarm[1:] & ~in_alarm[:-1]).mean() * 365.25 / data.timeline.days


def against_permutation() -> None:
    heading("Background", "Rule", "Steps to detect", "The default's lead", "Steps in alarm", "Episodes or runs a year")
    for name, background in unseen_backgrounds().items():
        evaluation = experiment(background, {"default": {}, "permutation": PERMUTATION}, _LIVE)
        default, permutation = evaluation.trials
        watch = monitor(background.data, Settings(clusters=1))
        days, share, runs = by_p_value(background.data, evaluation)
        row(
            name,
            "The default",
            f"{default.days().mean:.2f}",
            "",
            f"{watch.alarms / len(watch.days):.0%}",
            f"{default.episodes_a_year:.1f}",
        )
        row(
            "",
            "Permutation circles, recurrence of 100 days",
            f"{days.mean():.2f}",
            estimate(days - default.steps_to_detect()),
            f"{share:.0%}",
            f"{runs:.1f}",
        )
        lead = estimate(
            permutation.steps_to_detect(rate=evaluation.rate) - default.steps_to_detect(rate=evaluation.rate)
        )
        row("", "Both at one false alarm in 30", f"{permutation.days(rate=evaluation.rate).mean:.2f}", lead, "", "")


def water() -> None:
    readings = list(plumes(400))
    heading("Overlap with the plume", "Within 3 links", "6 links", "12 links", "Whole network")
    for method in ("graphscan", "uls", "circles", "subsets"):
        cells = []
        for hops in (3, 6, 12, None):
            settings = Settings(method=method, score="sensor", k="all", hops=hops, clusters=1, replicates=0)
            detected = np.array(
                [np.isin(data.areas.ids, scan(data, settings).clusters[0].areas) for data, _ in readings]
            )
            truth = np.array([truth for _, truth in readings])
            cells.append(f"{accuracy(detected, truth, np.ones(truth.shape[1]))[:, 2].mean():.0%}")
        row(method, *cells)


def main() -> None:
    as_published()
    bayesian_as_published()
    water()
    defaults()
    against_permutation()
