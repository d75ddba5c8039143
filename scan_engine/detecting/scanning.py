"""One date's clusters and their p-values."""

import itertools
from typing import Any

import numpy as np

from ..base.arrays import Mask
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..expecting.cells import Cells
from ..scores.formulas import TIE
from ..settings import Settings
from .detector import Detector, Finds
from .result import Cluster, ParetoPoint, amended, risk_against_outside
from .significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES, simulate


def last_complete_step(data: Dataset, settings: Settings) -> int:
    if settings.lag >= data.timeline.length:
        raise InputError(f"⟦lag⟧ {settings.lag} leaves out all {data.timeline.length} steps. Use a smaller one.")
    return data.timeline.length - 1 - settings.lag


def with_p_values(
    data: Dataset, detector: Detector, cells: Cells, step: int, clusters: tuple[Cluster, ...], work: Work
) -> tuple[tuple[Cluster, ...], int]:
    """The clusters with p-values, and the number of replicates. A dated Bayesian scan has them only on request."""
    replicates, enough = detector.settings.replicates, None
    if replicates is None and (
        detector.needs_p_values or (data.timeline.step is None and detector.settings.alarm_every)
    ):
        replicates, enough = DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES
    if not replicates or not clusters:
        return clusters, 0
    values = np.array([cluster.penalised_score for cluster in clusters])
    simulation = simulate(data, detector, cells, values, step, work, replicates, enough)
    days = data.timeline.days if data.timeline.step else None
    found = tuple(
        amended(own, p_value=p, p_value_is_bound=bound, recurrence_days=own.recurrence_days or (days and days / p))
        for own, p, bound in zip(clusters, simulation.p_values.tolist(), simulation.overstated.tolist(), strict=True)
    )
    return found, simulation.replicates


def cluster_in(
    data: Dataset, detector: Detector, cells: Cells, step: int, finds: Finds, row: int, exact: bool
) -> Cluster:
    """The cluster in one row of `finds`. It is exact if its own search was complete, and `exact` is true."""
    window, areas, streams = min(int(finds.window[row]), step + 1), finds.members[row].nonzero()[0], finds.streams[row]
    observed, expected = (
        float(terms[:, :window, areas, min(row, terms.shape[3] - 1)][streams].sum())
        for terms in (cells.observed, cells.expected)
    )
    value, ceiling = float(finds.value[row]), float(finds.ceiling[row])
    centre, k, radius = _neighbourhood(data, detector, int(finds.entry[row]))
    return Cluster(
        areas=tuple(data.areas.ids[area] for area in areas.tolist()),
        streams=tuple(itertools.compress(data.streams, streams.tolist())),
        start=data.timeline.dates[step - window + 1],
        window=window,
        observed=observed,
        expected=expected,
        relative_risk=observed / expected if expected else None,
        score=float(finds.score[row]),
        penalised_score=value,
        direction="high" if finds.direction[row] > 0 else "low",
        exact=exact and ceiling <= value + TIE,
        upper_bound=ceiling if ceiling > value + TIE else None,
        centre=centre,
        k=k,
        radius=radius,
        end=data.timeline.last_day(step),
        risk_against_outside=risk_against_outside(observed, expected, *_totals(cells, streams, window, row)),
    )


def _totals(cells: Cells, streams: Mask, window: int, row: int) -> tuple[float, float]:
    """The cases that a cluster is set against, and those expected: in the period if the score looks at it."""
    if "period_c" in cells.extras:
        cases, expected = (float(cells.extras[name][streams][..., -1].sum()) for name in ("period_c", "period_b"))
        return cases, cases if "people" in cells.extras else expected
    cases, expected = (
        float(own[streams, :window, :, min(row, own.shape[3] - 1)].sum()) for own in (cells.observed, cells.expected)
    )
    return cases, expected


def best_clusters(data: Dataset, detector: Detector, cells: Cells, step: int, work: Work) -> list[Cluster]:
    """The best cluster over all subsets of streams, then the best that shares no area with it, and so on."""
    clusters: list[Cluster] = []
    for finds in detector.find(cells, detector.settings.clusters, work):
        if finds.members.any():
            # What is left after an inexact cluster is not what the best one would have left.
            exact = detector.exhaustive and all(earlier.exact for earlier in clusters)
            clusters.append(cluster_in(data, detector, cells, step, finds, 0, exact))
    return clusters


def _neighbourhood(data: Dataset, detector: Detector, entry: int) -> tuple[Any, Any, Any]:
    """The centre, size and radius of the neighbourhood that ends at an entry."""
    near = detector.near
    if near is None or entry < 0 or len(near.start) <= len(data.areas):
        return None, None, None
    centre = int(near.start.searchsorted(entry, side="right")) - 1
    return data.areas.ids[centre], entry - int(near.start[centre]) + 1, float(near.distance[entry])


def pareto_front(data: Dataset, detector: Detector, cells: Cells) -> tuple[ParetoPoint, ...]:
    front = ((*_neighbourhood(data, detector, entry), score) for entry, score in detector.pareto_front(cells))
    return tuple(ParetoPoint(k, radius, score, centre) for centre, k, radius, score in front)
