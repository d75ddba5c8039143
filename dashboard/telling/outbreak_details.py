"""What lies inside an outbreak's one account, each part under its own label."""

from scan_engine import Cluster, Outbreak, Result
from scan_engine.base.errors import counted, some
from scan_engine.watching import LikelyRegion

from . import probability
from .cluster_tables import details
from .disclosure import Disclosure
from .numbering import clusters_in
from .places import area_noun
from .wording import percent, short_date, window_name

_AREAS_NAMED = 20
_WHY_LONGER = {
    "screen": "the alarm rule also watches for slow rises, whatever the sliders say",
    "episode": "an open outbreak goes on being tested, whatever the sliders say",
}


def labelled_details(result: Result, outbreak: Outbreak, disclosure: Disclosure) -> list[tuple[str, str]]:
    """Its own areas and period, then this date's best clusters in it, then the probable regions that it meets."""
    parts = [("The outbreak", _scope(result, outbreak))]
    clusters = list(clusters_in(result, outbreak).values())
    for cluster in clusters:
        parts.append((_label(cluster, clusters[0]), _cluster(result, cluster, disclosure)))
    parts += [("Probable region", _region(result, region, disclosure)) for region in outbreak.regions]
    return parts


def _label(cluster: Cluster, first: Cluster) -> str:
    if cluster.found_by != "scan":
        return "Over a longer window"
    if cluster is first:
        return "Best cluster of this date"
    return "Another cluster of this date"


def _scope(result: Result, outbreak: Outbreak) -> str:
    timeline = result.data.timeline
    areas = f"{some(outbreak.areas, _AREAS_NAMED)}."
    if timeline.length == 1 or outbreak.start is None:
        return areas
    period = f"Its figures run from its onset, about {short_date(outbreak.start, result)}"
    if outbreak.episode and not outbreak.alarm:
        period += " to its last alarm"
    if outbreak.window > result.settings.w_max:
        return f"{areas} {period}. That is longer than W_max, which limits only each {timeline.noun}'s search."
    return f"{areas} {period}."


def _cluster(result: Result, cluster: Cluster, disclosure: Disclosure) -> str:
    text = details(result, cluster, disclosure)
    if when := window_name(cluster.window, result.data):
        text = f"In {when}, {text}"
    if len(cluster.areas) > 1:
        text += f" They are {some(cluster.areas, _AREAS_NAMED)}."
    if cluster.window > result.settings.w_max:
        text += f" Its window is longer than W_max because {_WHY_LONGER[cluster.found_by]}."
    return text


def _region(result: Result, region: LikelyRegion, disclosure: Disclosure) -> str:
    size = counted(len(region.areas), area_noun(result.data))
    areas = some(region.areas, _AREAS_NAMED)
    chance = percent(region.probability, bool(disclosure))
    story = probability.story(region, result)
    return f"By the probability model alone, {size} ({areas}), {chance} likely. {story}".strip()
