"""Explore's panels on the probability map: its regions, and how the selected one has spread."""

from typing import Any

from dash import html

from scan_engine import Posterior
from scan_engine.base.errors import counted, some
from scan_engine.watching import LikelyRegion

from ..figures.scene import Scene
from ..telling import probability
from ..telling.wording import area_label, percent
from . import parts

_AREAS_NAMED = 20
_AREAS_LISTED = 200


def _faint(text: str) -> html.P:
    return html.P(text, className="faint")


def _nothing_to_list(scene: Scene) -> html.P:
    if scene.posterior is None:
        return _faint("There is no probability map here.")
    return _faint(f"No region is even {10 if scene.disclosure else 1}% likely.")


def regions_panel(scene: Scene) -> Any:
    regions = probability.listed_regions(scene.posterior, scene.disclosure)
    if not regions:
        return _nothing_to_list(scene)
    footnote = "Each probability is that of an outbreak that has been running lately, within W_max."
    if scene.disclosure:
        footnote += " Onsets and risks are left out while small counts are hidden."
    elif regions[0].relative_risk is not None:
        footnote += " The other figures hold if it is real, and their intervals are 95%."
    return [*(_region(scene, region) for region in regions), _faint(footnote)]


def _region(scene: Scene, region: LikelyRegion) -> html.Div:
    chance = percent(region.probability, bool(scene.disclosure))
    heading = html.Strong(f"{probability.region_name(region, scene.result)}, {chance}")
    story = probability.story(region, scene.result)
    return html.Div([heading, html.P(story), _faint(some(region.areas, _AREAS_NAMED))], className="region")


def extent_panel(scene: Scene) -> Any:
    """The region that holds the selection, or else the likeliest."""
    posterior = scene.posterior
    regions = probability.listed_regions(posterior, scene.disclosure)
    if posterior is None or not regions:
        return _nothing_to_list(scene)
    if scene.disclosure:
        return _faint("This is left out while small counts are hidden.")
    if regions[0].relative_risk is None:
        return _under_the_papers_model(scene, posterior)
    cluster = scene.subject.cluster
    selected = {scene.area} if scene.area else set(cluster.areas if cluster else ())
    region = max(regions, key=lambda region: bool(selected & set(region.areas)))
    return [html.Strong(probability.region_name(region, scene.result)), _areas_by_joining(scene, posterior, region)]


def _areas_by_joining(scene: Scene, posterior: Posterior, region: LikelyRegion) -> html.Table:
    areas = scene.result.data.areas
    on_map = posterior.in_streams(region.streams)
    is_borrowed = posterior.is_borrowed(region.streams)
    joined = scene.joined
    rows = []
    for area in sorted(region.areas, key=lambda area: str(joined.get(area)))[:_AREAS_LISTED]:
        place = areas.index[area]
        row = {"Area": area_label(areas, place)}
        if area in joined:
            row["Joined"] = probability.joining(joined[area], region, scene.result)
        row["Probability"] = percent(on_map[place]) + (", borrowed" if is_borrowed[place] else "")
        rows.append(row)
    return parts.table(rows, "The region's areas, in the order in which they joined")


def _under_the_papers_model(scene: Scene, posterior: Posterior) -> list[html.Table]:
    noun = scene.result.data.timeline.noun
    windows = [{"Length": counted(steps, noun), "Probability": percent(p)} for steps, p in posterior.windows.items()]
    severities = [{"Severity": f"× {level:g}", "Probability": percent(p)} for level, p in posterior.severities.items()]
    return [parts.table(windows, "For how long?"), parts.table(severities, "How severe?")]
