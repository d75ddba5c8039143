"""What one view of a result shows, the same on screen and in print."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Cluster, Outbreak, Posterior, Result, Rise
from scan_engine.base.memo import cached_property
from scan_engine.data import Ints
from scan_engine.watching import AnalysisLike, Finding, Work, among

from ..telling import findings, numbering, probability, wording
from ..telling.area_figures import AreaFigures, area_figures, mapped_types
from ..telling.disclosure import Disclosure
from ..telling.districts import region_of
from ..telling.naming import labelled, named_lines
from ..telling.outbreak_details import labelled_details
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

    number: int
    areas: tuple[str, ...]  # in the order in which to name them
    text: str
    in_alarm: bool
    is_aside: bool = False  # the map's colours are for other streams or people


@dataclass(frozen=True, eq=False)
class Scene:
    """A result with a display and one subject. The page and every export take their titles and figures from it."""

    analysis: AnalysisLike
    found: Result  # before any counts are hidden, and without the author's labels
    display: Display
    work: Work
    is_one_of_several: bool = False  # it is shown beside other dates or settings, whose counts could be subtracted
    sources: Mapping[str, Any] = field(default_factory=dict)  # the keywords with which the data were loaded

    @cached_property
    def result(self) -> Result:
        """The result as it may be shown, with the author's labels for its streams."""
        shown = self.disclosure.published(self.found)
        data = labelled(shown.data, self.display.disease, named_lines(self.display.names))
        if data is shown.data:
            return shown
        return replace(shown, data=data)

    @cached_property
    def disclosure(self) -> Disclosure:
        if self.is_one_of_several:
            return Disclosure(self.display.hide)
        return Disclosure.of(self.analysis, self.display.hide)

    @property
    def canvas(self) -> Canvas:
        return canvas_of(self.result.data.map, self.display.street)

    def but(self, **changes: object) -> "Scene":
        """The same scene with some of its display changed."""
        return replace(self, display=replace(self.display, **changes))  # type: ignore[arg-type]

    def for_print(self) -> "Scene":
        """The probability map shows only local outbreaks, so a picture of a rise everywhere shows how high it is."""
        if not (self.subject.rise and self.display.layer == "posterior"):
            return self
        has_rates = self.result.data.population is not None or self.result.data.denominator is not None
        if has_rates:
            return self.but(layer="rates")
        return self.but(layer="counts")

    @cached_property
    def numbered(self) -> dict[int, Finding]:
        self.analysis.posterior(self.work)  # the outbreaks need it, and here it can be cancelled
        return numbering.numbered(self.result)

    def _chosen(self) -> Finding | Rise | None:
        """What the selection names or, failing that, the finding that is shown by default."""
        result = self.result
        choice = self.display.select.partition("@")[0]
        if choice == OVERVIEW:
            return None
        matches: list[Finding | Rise] = [
            finding for finding in self.numbered.values() if choice in numbering.choices_of(result, finding)
        ]
        matches += [rise for rise in result.rises if choice == f"*{rise.stream}"]
        shown = list(numbering.remarkable(result, self.display.unremarkable).values())
        chosen = next(iter(matches), None) or numbering.default_finding(result) or next(iter(shown), None)
        # A click on an area selects the first finding that holds it.
        for finding in (chosen, *shown):
            if finding and not isinstance(finding, Rise) and self.area in finding.areas:
                return finding
        return chosen

    def choice_of(self, number: int) -> str:
        return numbering.choices_of(self.result, self.numbered[number])[0]

    def subject_of(self, finding: Finding | Rise | None) -> Subject:
        return Subject.of(self.analysis, finding, self.result.data, self.display.event)

    @cached_property
    def subject(self) -> Subject:
        return self.subject_of(self._chosen())

    @property
    def theirs(self) -> AnalysisLike:
        """The analysis, narrowed to the subject's group of people."""
        return among(self.analysis, self.subject.people)

    @cached_property
    def number(self) -> int | None:
        """The subject's number, if it has an outline."""
        return next((number for number, finding in self.numbered.items() if finding is self.subject.outlined), None)

    @property
    def area(self) -> str | None:
        """The area that was clicked, to see its part in the subject."""
        chosen = self.display.select.partition("@")[2]
        return chosen if chosen in self.result.data.map.index else None

    @cached_property
    def ticked(self) -> list[str]:
        """The areas that the user has ticked in the table."""
        return [area for area in self.display.ticked.splitlines() if area in self.result.data.map.index]

    @cached_property
    def findings(self) -> dict[int, Finding]:
        """The findings worth showing, by number. The selected one is always among them."""
        shown = numbering.remarkable(self.result, self.display.unremarkable)
        if self.number:
            shown[self.number] = self.numbered[self.number]
        return dict(sorted(shown.items()))

    @cached_property
    def clusters(self) -> dict[int, Cluster]:
        """This date's clusters in those findings, by rank. Of an outbreak in alarm, only those in alarm."""
        clusters = {}
        for finding in self.findings.values():
            shows_all = not finding.alarm or self.display.unremarkable
            for rank, cluster in numbering.clusters_in(self.result, finding).items():
                if cluster.alarm or shows_all:
                    clusters[rank] = cluster
        return dict(sorted(clusters.items()))

    @property
    def best_cluster(self) -> Cluster | None:
        """This date's best cluster in the subject, which may be the subject itself."""
        outlined = self.subject.outlined
        if not outlined:
            return None
        return next(iter(numbering.clusters_in(self.result, outlined).values()), None)

    @property
    def alike(self) -> dict[int, Finding]:
        """The shown findings that are in the streams and people that the map is coloured by."""
        data = self.result.data
        streams = set(self.subject.mapped_streams)
        people = self.subject.people
        return {
            number: finding
            for number, finding in self.findings.items()
            if streams & set(finding.streams) and people in (people_of(data), people_of(data, finding))
        }

    def mark(self, number: int, finding: Finding) -> Mark:
        data = self.result.data
        sets_of_streams = {other.streams for other in self.findings.values()} | {self.subject.stream_names}
        if len(sets_of_streams) > 1:
            what = wording.stream_names(finding.streams, data)
        else:
            what = group_name(finding.traits)
        named = place_of(data, finding.areas)
        text = named.heading
        if what:
            text += f": {what}"
        counts = np.nan_to_num(self.figures.observed[data.areas.positions(finding.areas)])
        by_count = (finding.areas[place] for place in np.argsort(-counts, kind="stable"))
        areas = tuple(dict.fromkeys([*named.areas, *by_count]))
        return Mark(number, areas, text, bool(finding.alarm), is_aside=number not in self.alike)

    @property
    def marks(self) -> list[Mark]:
        """A mark for each shown finding, with the subject's first."""
        numbers = sorted(self.findings, key=lambda number: number != self.number)
        return [self.mark(number, self.findings[number]) for number in numbers]

    @property
    def details(self) -> list[tuple[str, str]]:
        """The labelled parts of the subject, if it is an outbreak."""
        outbreak = self.subject.outlined
        if not isinstance(outbreak, Outbreak):
            return []
        return labelled_details(self.result, outbreak, self.disclosure)

    @cached_property
    def figures(self) -> AreaFigures:
        return area_figures(self.analysis, self.disclosure, self.subject, self.work)

    @cached_property
    def layer(self) -> Layer:
        display = self.display
        data = self.result.data
        posterior = self.analysis.posterior(self.work)
        kind = ""
        if len(self.subject.mapped_streams) < len(data.streams):
            kind = wording.stream_names(self.subject.stream_names, data)
        kind = among_people(kind, self.subject.people)
        if posterior and display.event and display.event in posterior.events:
            kind = display.event
        return layer_for(display.layer, self.analysis, self.figures, self.work, stretch=display.stretch, kind=kind)

    @property
    def posterior(self) -> Posterior | None:
        """The probability map of the subject's group of people."""
        return self.theirs.posterior(self.work)

    @property
    def borrowed(self) -> Ints:
        """The areas to mark as coloured only by their neighbours' counts."""
        if self.display.layer != "posterior" or self.figures.borrowed is None:
            return np.zeros(0, int)
        return np.flatnonzero(self.figures.borrowed)

    @property
    def model_line(self) -> str:
        """The event types that the map is of, and any prior that is not the default."""
        return probability.model_line(self.result, self.posterior, self.subject)

    @property
    def map_remark(self) -> str:
        return probability.map_remark(self.result, self.posterior, self.subject.outlined, self.disclosure)

    def account(self, area: str) -> str:
        """Why an area has its colour. While counts are hidden there is no account, since it tells them."""
        posterior = self.posterior
        if posterior is None:
            return ""
        if self.disclosure:
            return "The reason for its colour is left out while small counts are hidden."
        return str(posterior.account(area, *mapped_types(posterior, self.subject)) or "")

    @property
    def is_calm(self) -> bool:
        """Whether the probability map has so little on it that the counts are drawn too."""
        shows_probabilities = self.display.layer == "posterior" and self.figures.posterior is not None
        if not shows_probabilities or self.display.stretch or self.alike:
            return False
        return bool((self.figures.observed > 0).any())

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
        """The author's notes, by area. Several on one area are a line each."""
        notes: dict[str, list[str]] = {}
        for line in (self.display.pins or "").splitlines():
            for place, text in named_lines(line).items():
                if area := find_area(self.result.data.map, place):
                    notes.setdefault(area, []).append(text)
        return {area: "\n".join(texts) for area, texts in notes.items()}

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
