"""The papers' experiments, with ten regions × 200 outbreaks, and those that set our defaults, with 10 × 60."""

from typing import Any

import numpy as np

from scan_engine import Settings, monitor, scan
from scan_engine.base.work import Work
from scan_engine.detecting.defaults import fitted
from scan_engine.evaluation.experiment import run_experiment
from scan_engine.evaluation.metrics import accuracy, estimate
from scan_engine.evaluation.outcome import Evaluation
from scan_engine.settings.plan import Plan

from .backgrounds import Background, allegheny, backgrounds
from .measuring import heading, new_york, row
from .plumes import plumes

Changes = dict[str, dict[str, Any]]
THIN = ("chain", "elongated")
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
CIRCLES: Changes = {f"circles, k = {k}": {"method": "circles", "k": k} for k in (5, 10, 15, 25, 40)}
CANDIDATES: Changes = {
    "the default": {},
    **{f"k = {k}": {"k": k} for k in (10, 15, 30)},
    **{f"W_max = {w_max}": {"w_max": w_max} for w_max in (1, 2, 5, 7)},
    "localized-k": {"method": "localized-k"},
    **{f"multiscan-k, k = 30, L = {own}": {"method": "multiscan-k", "k": 30, "penalty": own} for own in (0.1, 0.4)},
    **{f"fss, p = {p}": {"method": "fss", "p": p} for p in (0.3, 0.5, 0.7, 0.9)},
    **{f"baseline {name}": {"baseline": name} for name in ("weekday", "moving-average")},
    **{f"history {steps}": {"history": steps} for steps in (28, 112)},
    **{f"guard {steps}": {"guard": steps} for steps in (0, 14)},
    "shrinkage 0": {"shrinkage": 0},
}


def experiment(background: Background, changes: Changes, outbreaks: int = 200, **shared: Any) -> Evaluation:
    data, settings, severity = background
    candidates = {label: fitted(settings.replace(**shared, **own), data) for label, own in changes.items()}
    return run_experiment(data, candidates, Plan(outbreaks=outbreaks, severity=severity), Work())


def as_published() -> None:
    found = {name: experiment(own, PAPERS, baseline="moving-average") for name, own in backgrounds().items()}
    heading("Days to detect, and share detected", *found)
    for place, label in enumerate(PAPERS):
        row(
            label,
            *(
                f"{own.trials[place].days().mean:.2f}, {own.trials[place].detected().mean:.0%}"
                for own in found.values()
            ),
        )
    leads = (
        own.trials[0].days(own.of_shape("chain")).mean - own.trials[-1].days(own.of_shape("chain")).mean
        for own in found.values()
    )
    row("GraphScan's lead over circles on chains, days", *(f"{lead:.2f}" for lead in leads))
    heading("Allegheny, both streams", "Days to detect", "Detected", "Overlap on day 7")
    for trial in experiment(Background(allegheny(), Settings(), 2.0), BAYESIAN, baseline="moving-average").trials:
        row(
            trial.label,
            f"{trial.days().mean:.2f}",
            f"{trial.detected().mean:.0%}",
            f"{trial.measure('overlap').mean:.0%}",
        )


def defaults() -> None:
    found = {name: experiment(own, CANDIDATES | CIRCLES, 60) for name, own in backgrounds().items()}
    heading("Days to detect", *found, "Mean")
    for place, label in enumerate(CANDIDATES | CIRCLES):
        days = [own.trials[place].days().mean for own in found.values()]
        row(label, *(f"{value:.2f}" for value in (*days, np.mean(days))))
    heading("The default's lead over the best circles for that shape, in days", *found)
    for name, shapes in (("compact", ("compact",)), ("long and thin", THIN)):
        leads = []
        for own in found.values():
            chosen = own.of_shape(*shapes)
            best = min((trial.steps_to_detect(chosen) for trial in own.trials[-len(CIRCLES) :]), key=np.mean)
            leads.append(estimate(best - own.trials[0].steps_to_detect(chosen)))
        row(name, *leads)


def water() -> None:
    readings = list(plumes(400))
    heading("Overlap with the plume", "Within 3 links", "6 links", "12 links", "Whole network")
    for method in ("graphscan", "uls", "circles", "subsets"):
        cells = []
        for hops in (3, 6, 12, None):
            settings = Settings(method=method, score="sensor", k="all", hops=hops, clusters=1, replicates=0)
            found = np.array([np.isin(data.areas.ids, scan(data, settings).clusters[0].areas) for data, _ in readings])
            truth = np.array([truth for _, truth in readings])
            cells.append(f"{accuracy(found, truth, np.ones(truth.shape[1]))[:, 2].mean():.0%}")
        row(method, *cells)


def real_alarms() -> None:
    days = monitor(new_york(), Settings(replicates=999, clusters=1), "2020-09-01", "2021-08-01").days
    by_model = sum(any((cluster.p_value or 1) <= 1 / 30 for cluster in day.clusters) for day in days)
    heading("New York's COVID-19 cases, default settings", "Days", "p ≤ 1/30", "Alarms by rank")
    row("2020-09-01 to 2021-08-01", len(days), by_model, ", ".join(str(day.date) for day in days if day.alarm))


def main() -> None:
    as_published()
    water()
    real_alarms()
    defaults()
