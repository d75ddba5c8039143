"""Gini clusters: the limit on size whose clusters together best explain the map."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.work import Work
from .along_paths import AlongPaths
from .found import StudyCluster

USUAL_SHARES = tuple(percent / 100 for percent in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50))
_MOST_CLUSTERS = 1000


def gini_coefficient(observed: Floats, expected: Floats) -> float:
    """The Gini coefficient of groups of areas that together make up the whole map.

    >>> gini_coefficient(np.array([30.0, 70.0]), np.array([10.0, 90.0]))
    0.2
    """
    order = np.argsort(observed / np.maximum(expected, 1e-300))
    lorenz_curve = np.append(0, observed[order].cumsum()) / observed.sum()
    twice_area_under = expected[order] @ (lorenz_curve[:-1] + lorenz_curve[1:]) / expected.sum()
    return round(1 - float(twice_area_under), 12)


def gini_clusters(searcher: AlongPaths, is_unusual: Callable[[StudyCluster], bool], work: Work) -> list[StudyCluster]:
    """The clusters of the size limit with the highest Gini coefficient. Only the unusual ones take part."""
    model = searcher.model
    listed = searcher.listed
    if model.period.blocks > 1 or listed.iterations > 1:
        raise InputError(
            "⟦gini⟧ is for a purely spatial study with no ⟦iterations⟧. Put the whole period in one ⟦block⟧."
        )
    best: list[StudyCluster] = []
    highest = 0.0
    shares = {min(share, listed.max_share) for share in listed.gini_shares or USUAL_SHARES}
    for share in sorted(shares):
        limits = listed.replace(max_share=share, further="apart", clusters=_MOST_CLUSTERS)
        clusters = list(filter(is_unusual, searcher.within(limits, work)))
        if not clusters:
            continue
        observed = _with_the_rest(model.observed, clusters)
        expected = _with_the_rest(model.expected, clusters)
        coefficient = gini_coefficient(observed, expected)
        if coefficient > highest:
            best = clusters
            highest = coefficient
    return best


def _with_the_rest(cells: Floats, clusters: list[StudyCluster]) -> Floats:
    """The sum in each cluster, followed by the sum in the rest of the map."""
    by_area = cells.sum(axis=(0, 1))
    inside = [by_area[cluster.areas].sum() for cluster in clusters]
    return np.append(inside, max(by_area.sum() - sum(inside), 0))
