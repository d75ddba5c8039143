"""One date's clusters and their p-values."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..expecting.cells import Cells
from ..scores.formulas import TIE
from ..settings import Settings
from .any_place import is_search_exact
from .detector import Candidate, Detector
from .result import Cluster, ParetoPoint, direction_of, fast_replace, risk_against_outside
from .significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES, simulate


def last_complete_step(data: Dataset, settings: Settings) -> int:
    if settings.lag >= data.timeline.length:
        raise InputError(f"⟦lag⟧ {settings.lag} leaves out all {data.timeline.length} steps. Use a smaller one.")
    return data.timeline.length - 1 - settings.lag


def with_p_values(
    data: Dataset, detector: Detector, cells: Cells, step: int, clusters: tuple[Cluster, ...], work: Work
) -> tuple[tuple[Cluster, ...], int]:
    """The clusters with p-values, and the number of replicates.

    A dated Bayesian scan has them only on request. Rows that the scan did not find have none.
    """
    replicates = detector.settings.replicates
    enough = None
    alarms_by_p_value = data.timeline.step is None and detector.settings.alarm_every
    if replicates is None and (detector.needs_p_values or alarms_by_p_value):
        replicates = DEFAULT_REPLICATES
        enough = ENOUGH_EXCEEDANCES
    scanned = [cluster for cluster in clusters if cluster.found_by == "scan"]
    if not replicates or not scanned:
        return clusters, 0
    values = np.array([cluster.penalised_score for cluster in scanned])
    simulation = simulate(data, detector, cells, values, step, work, replicates, enough)
    outcomes = zip(simulation.p_values.tolist(), simulation.overstated.tolist(), strict=True)
    tested = []
    for cluster in clusters:
        if cluster.found_by == "scan":
            p_value, is_bound = next(outcomes)
            days = _recurrence_days(cluster, p_value, data)
            cluster = fast_replace(cluster, p_value=p_value, p_value_is_bound=is_bound, recurrence_days=days)
        tested.append(cluster)
    return tuple(tested), simulation.replicates


def _recurrence_days(cluster: Cluster, p_value: float, data: Dataset) -> float | None:
    """The verdict's recurrence interval if it gave one, or else that of the p-value. Undated counts have none."""
    if cluster.recurrence_days:
        return cluster.recurrence_days
    if not data.timeline.step:
        return None
    return data.timeline.days / p_value


def cluster_of(
    data: Dataset, detector: Detector, cells: Cells, step: int, candidate: Candidate, exact: bool
) -> Cluster:
    """A candidate on one date's cells as a Cluster. It is exact if its search was complete and `exact` is true."""
    window = min(candidate.window, step + 1)
    if candidate.group and data.traits:
        cells = cells.among(data.traits.members(candidate.group))
    observed, expected = (float(terms.sum()) for terms in cells.region(candidate.streams, candidate.areas, window))
    exact = exact and is_search_exact(cells, detector.settings)
    centre, k, radius = _neighbourhood(data, detector, candidate.entry)
    all_observed, all_expected = _totals(cells, candidate.streams, window)
    expected_by_lag = cells.expected[:, :window, :, 0]
    may_be_beaten = candidate.ceiling > candidate.value + TIE
    return Cluster(
        areas=tuple(data.areas.ids[area] for area in candidate.areas.tolist()),
        streams=tuple(itertools.compress(data.streams, candidate.streams.tolist())),
        start=data.timeline.dates[step - window + 1],
        window=window,
        observed=observed,
        expected=expected,
        relative_risk=observed / expected if expected else None,
        score=candidate.score,
        penalised_score=candidate.value,
        direction=direction_of(candidate.sign),
        exact=exact and candidate.ceiling <= candidate.value + TIE,
        upper_bound=candidate.ceiling if may_be_beaten else None,
        centre=centre,
        k=k,
        radius=radius,
        end=data.timeline.last_day(step),
        risk_against_outside=risk_against_outside(observed, expected, all_observed, all_expected),
        denominator=denominator_of(data, expected_by_lag, step, candidate.streams, candidate.areas),
        traits=data.named_group(candidate.group),
    )


def denominator_of(data: Dataset, expected: Floats, step: int, streams: Mask, areas: Ints) -> float | None:
    """The tests or visits in a cluster's counted cells, taken once for all its streams. `expected` is by lag."""
    if data.denominator is None:
        return None
    by_lag = data.denominator[streams.argmax(), step::-1]
    sizes = by_lag[: expected.shape[1], areas]
    is_counted = (expected[streams][:, :, areas] > 0).any(axis=0)
    return float(np.nansum(sizes, where=is_counted))


def _totals(cells: Cells, streams: Mask, window: int) -> tuple[float, float]:
    """The cases that a cluster is set against, and those expected: in the period if the score looks at it."""
    if "period_c" in cells.extras:
        cases = float(cells.extras["period_c"][streams][..., -1].sum())
        if "people" in cells.extras:  # b counts people, and the expected cases add up to the observed
            return cases, cases
        return cases, float(cells.extras["period_b"][streams][..., -1].sum())
    cases = float(cells.observed[streams, :window, :, 0].sum())
    expected = float(cells.expected[streams, :window, :, 0].sum())
    return cases, expected


def next_bests(
    detector: Detector, cells: Cells, streams: Mask, earlier: Sequence[Sequence[Candidate]], work: Work
) -> list[Candidate]:
    """For each row of `streams`, the best cluster on them that shares no area with that row's earlier ones."""
    blocked = np.zeros((len(streams), cells.observed.shape[2]), bool)
    for row, candidates in enumerate(earlier):
        for candidate in candidates:
            blocked[row, candidate.areas] = True
    return detector.survey(cells, streams, blocked, work).each(cells)


def best_clusters(
    data: Dataset, detector: Detector, cells: Cells, step: int, work: Work, tops: Sequence[Candidate] = ()
) -> tuple[Cluster, ...]:
    """One date's list. `tops` are each family's best, where those are known already."""
    if detector.allows_for_noise:
        clusters = _stream_by_stream(data, detector, cells, step, work, tops)
    else:
        clusters = _one_after_another(data, detector, cells, step, work)
    if is_search_exact(cells, detector.settings):
        return clusters
    return tuple(sorted(clusters, key=lambda cluster: -cluster.penalised_score))  # a recount can change the order


def _one_after_another(data: Dataset, detector: Detector, cells: Cells, step: int, work: Work) -> tuple[Cluster, ...]:
    clusters: list[Cluster] = []
    for candidates in detector.find(cells, detector.settings.clusters, work):
        if candidates.members.any():
            # What is left after an inexact cluster is not what the best one would have left.
            exact = detector.exhaustive and all(earlier.exact for earlier in clusters)
            clusters.append(cluster_of(data, detector, cells, step, candidates.each(cells)[0], exact))
    return tuple(clusters)


def _stream_by_stream(
    data: Dataset, detector: Detector, cells: Cells, step: int, work: Work, tops: Sequence[Candidate]
) -> tuple[Cluster, ...]:
    """The highest scores first. Clusters of different streams may overlap."""
    streams = np.eye(len(data.streams), dtype=bool)
    nowhere = np.zeros((len(streams), len(data.areas)), bool)
    next_best = list(tops[: len(streams)] or detector.survey(cells, streams, nowhere, work).each(cells))
    listed: list[list[Candidate]] = [[] for _ in streams]
    clusters: list[Cluster] = []
    while True:
        stream = int(np.argmax([candidate.value for candidate in next_best]))
        if next_best[stream].value == -np.inf:
            return tuple(clusters)
        exact = detector.exhaustive and all(candidate.ceiling <= candidate.value + TIE for candidate in listed[stream])
        clusters.append(cluster_of(data, detector, cells, step, next_best[stream], exact))
        if len(clusters) == detector.settings.clusters:
            return tuple(clusters)
        listed[stream].append(next_best[stream])
        next_best[stream] = next_bests(detector, cells, streams[[stream]], [listed[stream]], work)[0]


def _neighbourhood(data: Dataset, detector: Detector, entry: int) -> tuple[Any, Any, Any]:
    """The centre, size and radius of the neighbourhood that ends at an entry."""
    near = detector.near
    if near is None or entry < 0 or len(near.start) <= len(data.areas):
        return None, None, None
    centre = int(near.start.searchsorted(entry, side="right")) - 1
    return data.areas.ids[centre], entry - int(near.start[centre]) + 1, float(near.distance[entry])


def pareto_front(data: Dataset, detector: Detector, cells: Cells) -> tuple[ParetoPoint, ...]:
    points = []
    for entry, score in detector.pareto_front(cells):
        centre, k, radius = _neighbourhood(data, detector, entry)
        points.append(ParetoPoint(k, radius, score, centre))
    return tuple(points)
