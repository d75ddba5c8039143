"""What one view of a result shows, the same on screen and in print."""

from dataclasses import dataclass

from scan_engine import Cluster, Result
from scan_engine.base.memo import cached_property
from scan_engine.settings import Choice, Number, check_options, option, switch
from scan_engine.watching import Analysis, Work

from ..telling import findings
from ..telling.breakdown import AreaFigures, Subject, area_figures
from ..telling.disclosure import Disclosure
from .canvas import Canvas, canvas_of
from .layers import LAYERS, Layer, layer_for


@dataclass(frozen=True, kw_only=True)
class Display:
    layer: str = option("posterior", "Colour by", "", Choice(LAYERS), flag=False)
    title: str | None = option(None, "Title", "For Present and exports, in place of the file's name.", str, flag=False)
    event: str | None = option(None, "Event type", "", str, flag=False)
    select: str = option("", "Selection", "A cluster's rank, or @ and an area's id.", str, flag=False)
    stretch: bool = option(
        False, "Stretch the colour scale", "Up to the highest probability, not 1.", switch, flag=False
    )
    graph: bool = option(False, "Show adjacency", "The links that connected searches follow.", switch, flag=False)
    street: bool = option(
        False, "Street map", "Contacts an outside tile server, which learns where you look.", switch, flag=False
    )
    hide: int = option(
        0,
        "Hide counts below",
        "On the page and in exports, with what gives them away.",
        Number(0, 1000, True),
        flag=False,
    )
    unremarkable: bool = option(False, "Show unremarkable clusters", "On the map and in exports.", switch, flag=False)
    miles: bool = option(False, "Distances in miles", "", switch, flag=False)
    source: str | None = option(None, "Source", "Credited on slides, in place of the file's name.", str, flag=False)
    animate_from: str | None = option(
        None, "Animate from", "The first date of an animation, such as 2024-01-31.", str, flag=False
    )
    view: str | None = option(None, "Zoom", "The centre, width and height that the map shows.", str, flag=False)
    theme: str = option("light", "Theme", "", Choice(["light", "dark"]), flag=False)

    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True, eq=False)
class Scene:
    analysis: Analysis
    result: Result
    display: Display
    work: Work

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.display.hide)

    @property
    def canvas(self) -> Canvas:
        return canvas_of(self.result.data.map)

    @cached_property
    def figures(self) -> AreaFigures:
        return area_figures(self.analysis, self.disclosure, self.work, self.display.event)

    @cached_property
    def layer(self) -> Layer:
        look = self.display
        return layer_for(look.layer, self.analysis, self.figures, self.work, stretch=look.stretch, event=look.event)

    @property
    def area(self) -> str | None:
        """The one that is selected."""
        chosen = self.display.select
        return chosen[1:] if chosen.startswith("@") and chosen[1:] in self.result.data.map.index else None

    @cached_property
    def rank(self) -> int | None:
        """That of the selected cluster; by default the leading one, if it is remarkable."""
        clusters = self.result.clusters
        if self.display.select in map(str, range(1, len(clusters) + 1)):
            return int(self.display.select)
        if self.area or self.result.leading_rise or not findings.remarkable(self.result, self.display.unremarkable):
            return None
        return clusters.index(findings.leading_cluster(self.result)) + 1

    @cached_property
    def clusters(self) -> dict[int, Cluster]:
        """Those on the map, by rank. Selecting one asks for it."""
        shown = findings.remarkable(self.result, self.display.unremarkable)
        return dict(sorted((shown | ({self.rank: self.result.clusters[self.rank - 1]} if self.rank else {})).items()))

    @property
    def subject(self) -> Subject:
        if self.rank:
            return self.result.clusters[self.rank - 1]
        return self.area if self.area in self.result.data.areas.index else None

    @property
    def is_calm(self) -> bool:
        """Whether the probability map has so little on it that the counts are drawn too."""
        plain = self.display.layer == "posterior" and self.figures.posterior is not None and not self.display.stretch
        return plain and not self.clusters
