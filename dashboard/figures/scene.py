"""What one view of a result shows, the same on screen and in print."""

import datetime
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scan_engine import Cluster, Posterior, Result, Rise
from scan_engine.base.memo import cached_property
from scan_engine.data import Ints
from scan_engine.watching import Analysis, Work, among

from ..telling import findings, probability, wording
from ..telling.breakdown import AreaFigures, area_figures, mapped_types
from ..telling.disclosure import Disclosure
from ..telling.districts import region_of
from ..telling.naming import labelled, named_lines
from ..telling.people import among_people, group_name, people_of
from ..telling.places import find_area, place_of
from ..telling.subject import Subject
from .canvas import Canvas, canvas_of
from .display import Display
from .layers import Layer, layer_for

OVERVIEW = "all"
"""The selection that makes the whole map the subject."""


class Mark(NamedTuple):
    """An outline on a map, with its number and a few words."""

    number: int | str
    areas: tuple[str, ...]  # in the order in which to name them
    text: str
    in_alarm: bool
    is_aside: bool = False  # the map's colours are for other streams or people


@dataclass(frozen=True, eq=False)
class Scene:
    """A result with a display and one subject. The page and every export take their titles and figures from it."""

    analysis: Analysis
    found: Result  # before the author's labels are applied
    display: Display
    work: Work
    has_discs: bool = True  # for the counts, when the probability map is calm

    @cached_property
    def result(self) -> Result:
        """The result, with the author's labels for its streams."""
        data = labelled(self.found.data, self.display.disease, named_lines(self.display.names))
        return self.found if data is self.found.data else replace(self.found, data=data)

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.display.hide)

    @property
    def canvas(self) -> Canvas:
        return canvas_of(self.result.data.map, self.display.street)

    def but(self, **changes: object) -> "Scene":
        """The same scene with some of its display changed."""
        return replace(self, display=replace(self.display, **changes))  # type: ignore[arg-type]

    def _chosen(self) -> Cluster | Rise | None:
        result = self.result
        choice = self.display.select.partition("@")[0]
        if choice == OVERVIEW:
            return None
        ranked = findings.alarms_first(result)
        choices: list[tuple[str, Cluster | Rise]] = [(str(rank), cluster) for rank, cluster in ranked.items()]
        choices += [(f"#{cluster.episode}", cluster) for cluster in ranked.values()]
        choices += [(f"*{rise.stream}", rise) for rise in result.rises]
        chosen = next((finding for name, finding in choices if name == choice), None)
        chosen = chosen or findings.default_finding(result)
        if chosen is None and self.display.unremarkable and result.clusters:
            chosen = findings.leading_cluster(result)
        # A click on an area selects the first cluster that holds it.
        shown = [chosen, *findings.remarkable(result, self.display.unremarkable).values()]
        clusters = (finding for finding in shown if isinstance(finding, Cluster))
        return next((cluster for cluster in clusters if self.area in cluster.areas), chosen)

    def leads_its_episode(self, rank: int) -> bool:
        """Whether a cluster is in an episode, and is the first listed of that episode's clusters."""
        episode = self.result.clusters[rank - 1].episode
        ranked = findings.alarms_first(self.result)
        first = next(other for other, cluster in ranked.items() if cluster.episode == episode)
        return bool(episode) and first == rank

    def choice_of(self, rank: int) -> str:
        """What selects a cluster. Its episode outlasts a change of date or settings, where its rank would not."""
        return f"#{self.result.clusters[rank - 1].episode}" if self.leads_its_episode(rank) else str(rank)

    @cached_property
    def subject(self) -> Subject:
        return Subject.of(self.analysis, self._chosen(), self.result.data)

    @property
    def theirs(self) -> Analysis:
        """The analysis, narrowed to the subject's group of people."""
        return among(self.analysis, self.subject.people)

    @cached_property
    def rank(self) -> int | None:
        """The subject's rank, if it is a cluster."""
        ranked = enumerate(self.result.clusters, 1)
        return next((rank for rank, cluster in ranked if cluster is self.subject.cluster), None)

    @property
    def area(self) -> str | None:
        """The area that was clicked, to see its part in the subject."""
        chosen = self.display.select.partition("@")[2]
        return chosen if chosen in self.result.data.map.index else None

    @cached_property
    def clusters(self) -> dict[int, Cluster]:
        """The clusters worth showing, by rank. The selected one is always among them."""
        shown = findings.remarkable(self.result, self.display.unremarkable)
        if self.rank:
            shown[self.rank] = self.result.clusters[self.rank - 1]
        return dict(sorted(shown.items()))

    @property
    def alike(self) -> dict[int, Cluster]:
        """The shown clusters that are in the streams and people that the map is coloured by."""
        data = self.result.data
        streams = set(self.subject.stream_names if self.subject.finding else data.streams)
        people = self.subject.people
        return {
            rank: cluster
            for rank, cluster in self.clusters.items()
            if streams & set(cluster.streams) and people in (people_of(data), people_of(data, cluster))
        }

    def mark(self, number: int | str, cluster: Cluster) -> Mark:
        data = self.result.data
        streams_differ = len({other.streams for other in self.clusters.values()} | {self.subject.stream_names}) > 1
        what = wording.stream_names(cluster.streams, data) if streams_differ else group_name(cluster.traits)
        text = place_of(data, cluster.areas).heading
        if what:
            text += f": {what}"
        is_aside = not any(cluster is other for other in self.alike.values())
        counts = np.nan_to_num(self.figures.observed[data.areas.positions(cluster.areas)])
        areas = tuple(cluster.areas[place] for place in np.argsort(-counts, kind="stable"))
        return Mark(number, areas, text, bool(cluster.alarm), is_aside)

    @property
    def marks(self) -> list[Mark]:
        """A mark for each shown cluster, with the subject's first."""
        ranks = sorted(self.clusters, key=lambda rank: rank != self.rank)
        return [self.mark(rank, self.clusters[rank]) for rank in ranks]

    @cached_property
    def figures(self) -> AreaFigures:
        return area_figures(self.analysis, self.disclosure, self.subject, self.work, self.display.event)

    @cached_property
    def layer(self) -> Layer:
        display = self.display
        data = self.result.data
        posterior = self.analysis.posterior(self.work)
        is_narrowed = self.subject.finding and not self.subject.streams.all()
        kind = wording.stream_names(self.subject.stream_names, data) if is_narrowed else ""
        kind = among_people(kind, self.subject.people)
        if posterior and display.event and display.event in posterior.events:
            kind = display.event
        return layer_for(display.layer, self.analysis, self.figures, self.work, stretch=display.stretch, kind=kind)

    @property
    def posterior(self) -> Posterior | None:
        """That of the subject's group of people."""
        return self.theirs.posterior(self.work)

    @property
    def borrowed(self) -> Ints:
        """The areas to mark as coloured only by their neighbours' counts."""
        if self.display.layer != "posterior" or self.figures.borrowed is None:
            return np.zeros(0, int)
        return np.flatnonzero(self.figures.borrowed)

    @property
    def map_remark(self) -> str:
        return probability.map_remark(self.result, self.posterior, self.subject.cluster, self.disclosure)

    def account(self, area: str) -> str:
        """Why an area has its colour. While counts are hidden there is no account, since it tells them."""
        posterior = self.posterior
        if posterior is None:
            return ""
        if self.disclosure:
            return "The reason for its colour is left out while small counts are hidden."
        return str(posterior.account(area, *mapped_types(posterior, self.subject, self.display.event)) or "")

    @property
    def joined(self) -> dict[str, datetime.date]:
        """When each area of a region probably joined it. That can be the date of a hidden case."""
        return {} if self.posterior is None or self.disclosure else self.posterior.joined

    @property
    def is_calm(self) -> bool:
        """Whether the probability map has so little on it that the counts are drawn too."""
        plain = self.display.layer == "posterior" and self.figures.posterior is not None and not self.display.stretch
        return plain and self.has_discs and not self.alike

    @property
    def title(self) -> str:
        return self.display.title or findings.heading(self.result, self.subject.finding)

    @property
    def subtitle(self) -> str:
        lead = self.display.subtitle or region_of(self.result.data.map)
        return " · ".join(filter(None, [lead, wording.date_name(self.result)]))

    @property
    def verdict(self) -> str:
        return findings.verdict(self.result, self.subject.finding)

    @property
    def tone(self) -> str:
        return findings.tone(self.result, self.subject.finding)

    def sentence(self, *, alone: bool = False) -> str:
        return findings.finding(self.result, self.disclosure, self.subject.finding, alone=alone)

    @cached_property
    def pins(self) -> dict[str, str]:
        """The author's notes, by area."""
        notes = {}
        for place, text in named_lines(self.display.pins).items():
            if area := find_area(self.result.data.map, place):
                notes[area] = text
        return notes

    @property
    def unused_words(self) -> list[str]:
        """Why some of the author's notes are not shown."""
        warnings = []
        for line in (self.display.pins or "").splitlines():
            if not line.strip() or line.strip().endswith(":"):  # the line has no words yet
                continue
            place = next(iter(named_lines(line)), None)
            if not (place and find_area(self.result.data.map, place)):
                warnings.append(
                    f"The note “{line[:40]}” is not on the map. Write an area's id or name, a colon, and the words."
                )
        return warnings
