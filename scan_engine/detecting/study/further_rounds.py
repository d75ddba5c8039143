"""Scanning again: with the top cluster taken out, or inside a cluster."""

from collections.abc import Callable

from ...base.errors import InputError
from ...base.work import Work
from ..result import fast_replace
from .found import StudyCluster
from .rounds import ListedCluster, Round


def _scan_again(make_round: Callable[[StudyCluster], Round], cluster: StudyCluster, work: Work) -> list[ListedCluster]:
    try:
        next_round = make_round(cluster)
    except InputError:  # what is left is too little for the model, such as people of one category
        return []
    next_round.simulate(work)
    return next_round.listed(work)


def _is_significant(listed: ListedCluster, p_value: float) -> bool:
    return listed.cluster.p_value is not None and listed.cluster.p_value <= p_value


def iterated(top: ListedCluster, work: Work) -> list[ListedCluster]:
    """The top cluster of each round. Rounds go on for as long as the latest one is significant."""
    settings = top.round.settings
    tops = [top]
    while len(tops) < settings.iterations and _is_significant(tops[-1], settings.iteration_p):
        listed = _scan_again(tops[-1].round.without, tops[-1].found, work)
        if not listed:
            break
        next_top = listed[0]
        tops.append(next_top._replace(cluster=fast_replace(next_top.cluster, found_by="iteration")))
    return tops


def drilled(listed: list[ListedCluster], work: Work) -> list[ListedCluster]:
    """The listed clusters, followed by the significant clusters inside them, and inside those in turn."""
    listed = list(listed)
    for rank, parent in enumerate(listed, 1):  # the loop also reaches the clusters that it appends
        settings = parent.round.settings
        cluster = parent.cluster
        is_large = len(cluster.areas) >= settings.drilldown_areas and cluster.observed >= settings.drilldown_cases
        areas_on_map = (~parent.round.gone.all(axis=0)).sum()
        is_smaller_than_map = len(cluster.areas) < areas_on_map
        if is_large and is_smaller_than_map and _is_significant(parent, settings.drilldown_p):
            listed += [
                child._replace(cluster=fast_replace(child.cluster, found_by="drilldown", within=rank))
                for child in _scan_again(parent.round.inside, parent.found, work)
                if _is_significant(child, settings.drilldown_p)
            ]
    return listed
