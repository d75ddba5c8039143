"""Explore's panel on what the probability map holds beside the outbreaks."""

from typing import Any

from dash import html

from scan_engine import Posterior
from scan_engine.base.errors import counted, some
from scan_engine.watching import LikelyRegion

from ..figures.scene import Scene
from ..telling import probability
from ..telling.wording import percent
from . import parts

_AREAS_NAMED = 20


def _faint(text: str) -> html.P:
    return html.P(text, className="faint")


def regions_panel(scene: Scene) -> list[Any]:
    """The regions that are in no outbreak's account."""
    posterior = scene.posterior
    if posterior is None:
        return [_faint("There is no probability map here.")]
    in_outbreaks = [region for outbreak in scene.result.outbreaks for region in outbreak.regions]
    listed = probability.listed_regions(posterior, scene.disclosure)
    panel: list[Any] = [_region(scene, region) for region in listed if region not in in_outbreaks]
    if not panel:
        noun = "other region" if in_outbreaks else "region"
        least_percent = 10 if scene.disclosure else 1
        panel.append(_faint(f"No {noun} is even {least_percent}% likely."))
    is_the_papers = posterior.regions and posterior.regions[0].relative_risk is None
    if is_the_papers and not scene.disclosure:
        panel += _under_the_papers_model(scene, posterior)
    return panel


def _region(scene: Scene, region: LikelyRegion) -> html.Div:
    chance = percent(region.probability, bool(scene.disclosure))
    heading = html.Strong(f"{probability.region_name(region, scene.result)}, {chance}")
    story = probability.story(region, scene.result)
    if story:
        story = f"If it is real: {story}"
    areas = _faint(some(region.areas, _AREAS_NAMED))
    return html.Div([heading, html.P(story), areas], className="region")


def _under_the_papers_model(scene: Scene, posterior: Posterior) -> list[html.Table]:
    noun = scene.result.data.timeline.noun
    windows = [{"Length": counted(steps, noun), "Probability": percent(p)} for steps, p in posterior.windows.items()]
    severities = [{"Severity": f"× {level:g}", "Probability": percent(p)} for level, p in posterior.severities.items()]
    return [parts.table(windows, "For how long?"), parts.table(severities, "How severe?")]
