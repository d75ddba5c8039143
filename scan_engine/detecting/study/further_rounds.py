"""Scanning again: with the top cluster taken out, or inside a cluster."""

from collections.abc import Callable

from ...base.errors import InputError
from ...base.work import Work
from ..result import amended
from .found import StudyCluster
from .rounds import ListedCluster, Round


def _judged(make: Callable[[StudyCluster], Round], found: StudyCluster, work: Work) -> list[ListedCluster]:
    try:
        later = make(found)
    except InputError:  # what is left is too little for the model, such as people of one category
        return []
    later.simulate(work)
    return later.listed(work)


def _is_within(listed: ListedCluster, p_value: float) -> bool:
    return listed.cluster.p_value is not None and listed.cluster.p_value <= p_value


def iterated(top: ListedCluster, work: Work) -> list[ListedCluster]:
    """Each round's top cluster, for as long as the last is unusual."""
    settings = top.round.settings
    tops = [top]
    while len(tops) < settings.iterations and _is_within(tops[-1], settings.iteration_p):
        if not (later := _judged(tops[-1].round.without, tops[-1].found, work)):
            break
        tops.append(later[0]._replace(cluster=amended(later[0].cluster, found_by="iteration")))
    return tops


def drilled(listed: list[ListedCluster], work: Work) -> list[ListedCluster]:
    """The same, followed by the unusual clusters inside them, and inside those."""
    listed = list(listed)
    for rank, parent in enumerate(listed, 1):  # it grows as it goes
        settings = parent.round.settings
        cluster = parent.cluster
        is_large = len(cluster.areas) >= settings.drilldown_areas and cluster.observed >= settings.drilldown_cases
        is_a_part = len(cluster.areas) < (~parent.round.gone.all(axis=0)).sum()
        if is_large and is_a_part and _is_within(parent, settings.drilldown_p):
            listed += [
                own._replace(cluster=amended(own.cluster, found_by="drilldown", within=rank))
                for own in _judged(parent.round.inside, parent.found, work)
                if _is_within(own, settings.drilldown_p)
            ]
    return listed
