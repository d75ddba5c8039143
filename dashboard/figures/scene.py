"""What one view of a result shows, the same on screen and in print."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scan_engine import Cluster, Result, Rise
from scan_engine.base.memo import cached_property
from scan_engine.watching import Analysis, Work, among

from ..telling import findings, wording
from ..telling.breakdown import AreaFigures, area_figures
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
    is_aside: bool = False  # the map's colours do not speak of it


@dataclass(frozen=True, eq=False)
class Scene:
    analysis: Analysis
    found: Result
    display: Display
    work: Work
    has_discs: bool = True  # for the counts, when the probability map is calm

    @cached_property
    def result(self) -> Result:
        """With the author's names for its streams."""
        data = labelled(self.found.data, self.display.disease, named_lines(self.display.names))
        return self.found if data is self.found.data else replace(self.found, data=data)

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.display.hide)

    @property
    def canvas(self) -> Canvas:
        return canvas_of(self.result.data.map, self.display.street)

    def but(self, **changes: object) -> "Scene":
        """With another display."""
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
        asked_for = findings.leading_cluster(result) if self.display.unremarkable and result.clusters else None
        chosen = chosen or findings.default_finding(result) or asked_for
        shown = [chosen, *findings.remarkable(result, self.display.unremarkable).values()]
        return next((own for own in shown if isinstance(own, Cluster) and self.area in own.areas), chosen)

    def choice_of(self, rank: int) -> str:
        """What selects a cluster. Its episode outlasts a change of date or settings, where its rank would not."""
        episode = self.result.clusters[rank - 1].episode
        first = next(own for own, cluster in findings.alarms_first(self.result).items() if cluster.episode == episode)
        return f"#{episode}" if episode and first == rank else str(rank)

    @cached_property
    def subject(self) -> Subject:
        return Subject.of(self.analysis, self._chosen(), self.result.data)

    @property
    def theirs(self) -> Analysis:
        """With the figures of the subject's people."""
        return among(self.analysis, self.subject.people)

    @cached_property
    def rank(self) -> int | None:
        """That of the subject, if it is a cluster."""
        ranked = enumerate(self.result.clusters, 1)
        return next((rank for rank, cluster in ranked if cluster is self.subject.cluster), None)

    @property
    def area(self) -> str | None:
        """The one that was clicked, to see its part in the subject."""
        chosen = self.display.select.partition("@")[2]
        return chosen if chosen in self.result.data.map.index else None

    @cached_property
    def clusters(self) -> dict[int, Cluster]:
        """Those worth showing, by rank. Selecting one asks for it."""
        shown = findings.remarkable(self.result, self.display.unremarkable)
        return dict(sorted((shown | ({self.rank: self.result.clusters[self.rank - 1]} if self.rank else {})).items()))

    @property
    def alike(self) -> dict[int, Cluster]:
        """Those of them that the map's colours speak of."""
        streams = set(self.subject.stream_names)
        streams = streams if self.subject.finding else set(self.result.data.streams)
        data = self.result.data
        people = self.subject.people
        return {
            rank: cluster
            for rank, cluster in self.clusters.items()
            if streams & set(cluster.streams) and people in (people_of(data), people_of(data, cluster))
        }

    def mark(self, number: int | str, cluster: Cluster) -> Mark:
        data = self.result.data
        differ = len({own.streams for own in self.clusters.values()} | {self.subject.stream_names}) > 1
        what = wording.stream_names(cluster.streams, data) if differ else group_name(cluster.traits)
        text = place_of(data, cluster.areas).heading + f": {what}" * bool(what)
        is_aside = not any(cluster is own for own in self.alike.values())
        counts = np.nan_to_num(self.figures.observed[data.areas.positions(cluster.areas)])
        areas = tuple(cluster.areas[place] for place in np.argsort(-counts, kind="stable"))
        return Mark(number, areas, text, bool(cluster.alarm), is_aside)

    @property
    def marks(self) -> list[Mark]:
        """The subject's first."""
        return [
            self.mark(rank, self.clusters[rank]) for rank in sorted(self.clusters, key=lambda own: own != self.rank)
        ]

    @cached_property
    def figures(self) -> AreaFigures:
        return area_figures(self.analysis, self.disclosure, self.subject, self.work, self.display.event)

    @cached_property
    def layer(self) -> Layer:
        look = self.display
        data = self.result.data
        belief = self.analysis.posterior(self.work)
        is_narrowed = self.subject.finding and not self.subject.streams.all()
        kind = wording.stream_names(self.subject.stream_names, data) if is_narrowed else ""
        kind = among_people(kind, self.subject.people)
        kind = look.event if belief and look.event and look.event in belief.events else kind
        return layer_for(look.layer, self.analysis, self.figures, self.work, stretch=look.stretch, kind=kind)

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
        places = {place: find_area(self.result.data.map, place) for place in named_lines(self.display.pins)}
        return {area: text for place, text in named_lines(self.display.pins).items() if (area := places[place])}

    @property
    def unused_words(self) -> list[str]:
        """Why some of the author's notes are not shown."""
        lines = [line for line in (self.display.pins or "").splitlines() if line.strip()[-1:] not in ("", ":")]
        places = [next(iter(named_lines(line)), None) for line in lines]
        lost = [
            line
            for line, place in zip(lines, places, strict=True)
            if not (place and find_area(self.result.data.map, place))
        ]
        return [
            f"The note “{line[:40]}” is not on the map. Write an area's id or name, a colon, and the words."
            for line in lost
        ]
