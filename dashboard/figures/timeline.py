"""The timeline under the map: the whole map's cases against usual, and a bar for each episode.

assets/timeline.js draws it. Positions are steps.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Cluster, Episode
from scan_engine.base.memo import derived
from scan_engine.data import Floats, Window
from scan_engine.watching import VerdictHistory

from ..telling import wording
from ..telling.breakdown import published_steps, series_of
from ..telling.findings import what_and_who
from ..telling.numbering import choices_of
from ..telling.places import place_of
from .charts import listed, score_name
from .maps import Figure
from .scene import Scene

_MOST_BARS = 80  # with more episodes than this, only those in the subject's streams are drawn


class _Bar(NamedTuple):
    """An episode or a cluster on the timeline, from its first step to its last."""

    first: int
    last: int
    select: str
    label: str
    in_alarm: bool = True
    keeps_the_date: bool = False


def _in_lanes(bars: list[_Bar]) -> list[dict[str, Any]]:
    """Puts each bar in the first lane that is free."""
    ends: list[int] = []
    placed = []
    for bar in sorted(bars):
        lane = next((lane for lane, end in enumerate(ends) if end + 1 < bar.first), len(ends))
        if lane == len(ends):
            ends.append(bar.last)
        else:
            ends[lane] = bar.last
        placed.append(bar._asdict() | {"lane": lane})
    return placed


def _label(scene: Scene, finding: Cluster | Episode) -> str:
    data = scene.result.data
    areas = finding.areas
    place = derived.get((data.token, areas, "place"), lambda: str(place_of(data, areas)))
    return wording.capital(f"{what_and_who(finding, data)} {place}".strip())


def _by_step(scene: Scene, observed: Floats, usual: Floats) -> Figure:
    title = f"{wording.capital(scene.figures.noun)}, whole map"
    return {"title": title, "observed": listed(observed), "usual": listed(usual.round(1)), "hidden": []}


def _by_week(scene: Scene, observed: Floats, usual: Floats) -> Figure:
    """Each step stands at the height of its whole week, and `told` is that week's count in words."""
    noun = wording.capital(scene.figures.noun)
    if not scene.disclosure.has_weeks or scene.subject.people:
        nothing = [None] * len(observed)
        return {"title": f"{noun} are withheld", "observed": nothing, "usual": nothing, "hidden": [], "told": []}
    shown = Window(0, len(observed))
    series = series_of(scene.disclosure, scene.subject.everywhere(shown), shown, shown, observed, usual)
    edges = published_steps(scene.disclosure, shown)[0]
    week_of_step = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    in_words = []
    for week, (start, stop) in enumerate(itertools.pairwise(edges.tolist())):
        dates = wording.dates_name(Window(start, stop), scene.result.data)
        in_words.append(f"{dates}: {wording.count_text(series.cases.at(week))}")
    if series.is_by_week:
        noun += " by week"
    return {
        "title": f"{noun}, whole map",
        "observed": listed(series.observed[week_of_step]),
        "usual": listed(series.expected[week_of_step]),
        "hidden": np.flatnonzero(series.cases.hidden[week_of_step]).tolist(),
        "told": [in_words[week] for week in week_of_step],
    }


def _figure(scene: Scene, observed: Any, usual: Any, bars: list[_Bar]) -> Figure:
    if scene.disclosure:
        curves = _by_week(scene, observed, usual)
    else:
        curves = _by_step(scene, observed, usual)
    outlined = scene.subject.outlined
    selected = choices_of(scene.result, outlined) if outlined else []
    return {
        **curves,
        "step": scene.result.data.timeline.step,
        "bars": _in_lanes(bars),
        "bars_are": "Clusters",
        "selected": selected,
        "cursor": scene.analysis.step,
    }


def watching_timeline(scene: Scene, history: VerdictHistory) -> Figure:
    index = scene.result.data.timeline.index
    episodes = history.episodes
    is_narrowed = len(episodes) > _MOST_BARS and not scene.subject.streams.all()
    if is_narrowed:
        episodes = [episode for episode in episodes if set(episode.streams) & set(scene.subject.stream_names)]
    bars = [
        _Bar(index(episode.first_alarm), index(episode.last_alarm), f"#{episode.id}", _label(scene, episode))
        for episode in episodes
    ]
    cases, usual = scene.theirs.totals(scene.subject.streams, scene.work)
    figure = _figure(scene, cases, usual, bars)
    same_streams = is_narrowed or scene.subject.streams.all()
    if same_streams:
        figure["bars_are"] = "Alarms"
    else:
        figure["bars_are"] = "Alarms in any disease"
    if not scene.display.top_scores or scene.disclosure:  # a score and its expected count give the observed one
        return figure
    name = score_name(scene.result)
    figure["score"] = {"name": name, "values": listed(history.scores), "thresholds": listed(history.thresholds)}
    return figure


def study_timeline(scene: Scene) -> Figure:
    """Each cluster is a bar, and the steps outside the study's period are faded."""
    data = scene.result.data
    since = scene.result.settings.since
    bars = []
    for rank, cluster in scene.clusters.items():
        window = scene.analysis.window_of(cluster)
        label = f"{rank}. {_label(scene, cluster)}"
        bars.append(_Bar(window.start, window.stop - 1, str(rank), label, bool(cluster.alarm), keeps_the_date=True))
    cases, usual = scene.analysis.totals(scene.subject.streams, scene.work)
    first_searched = data.timeline.index(since) if since else 0
    return _figure(scene, cases, usual, bars) | {"searched_from": first_searched}
