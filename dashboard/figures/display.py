"""How a result is shown, and an author's own words for it. A link holds them, and so can a project."""

from dataclasses import dataclass
from typing import Any

from scan_engine.settings import Choice, Number, check_options, option, switch

from ..telling.area_table import FILTERS
from .layers import LAYERS
from .logo import checked_logo

KEPT_IN_A_PROJECT = ("disease", "names", "subtitle", "source", "logo")
_LONGEST_TEXT = 2000


def _text(value: Any) -> str:
    if len(str(value)) > _LONGEST_TEXT:
        raise ValueError(f"give at most {_LONGEST_TEXT:,} letters")
    return str(value)


def _words(label: str, help: str) -> Any:
    return option(None, label, help, _text, flag=False)


def _switch(label: str, help: str) -> Any:
    return option(False, label, help, switch, flag=False)


@dataclass(frozen=True, kw_only=True)
class Display:
    """The options that change how a result looks, and never the result itself."""

    layer: str = option("posterior", "Colour by", "", Choice(LAYERS), flag=False)
    event: str | None = option(None, "Event type", "", str, flag=False)
    select: str = option(
        "",
        "Selection",
        "A cluster's rank, #episode, ~stream~area of a probable region, or *stream for a rise; then perhaps @area.",
        str,
        flag=False,
    )
    stretch: bool = _switch("Stretch the colour scale", "Up to the highest probability, not 100%.")
    graph: bool = _switch("Show adjacency", "The links that connected searches follow.")
    street: bool = _switch("Street map", "Contacts an outside tile server, which learns where you look.")
    hide: int = option(
        0,
        "Hide counts below",
        "On the page and in exports, with what gives them away.",
        Number(0, 1000, True),
        flag=False,
    )
    unremarkable: bool = _switch("Show unremarkable clusters", "On the map and in exports.")
    miles: bool = _switch("Distances in miles", "")
    top_scores: bool = _switch("Top score", "")
    view: str | None = option(None, "Zoom", "The centre, width and height that the map shows.", str, flag=False)
    period: str | None = option(None, "Period", "The first and last dates that the timeline shows.", _text, flag=False)
    below: str = option("timeline", "Under the map", "", Choice(["timeline", "areas", "weeks"]), flag=False)
    span: int = option(0, "The table's period", "In steps; 0 for two weeks.", Number(0, 1000, True), flag=False)
    sort: str = option("", "The table's order", "A column, with a minus to reverse it.", str, flag=False)
    only: str = option("all", "The table's filter", "", Choice(FILTERS), flag=False)
    ticked: str = option("", "Ticked areas", "Their ids, one to a line.", str, flag=False)
    theme: str = option("light", "Theme", "", Choice(["light", "dark"]), flag=False)

    title: str | None = _words("Title", "In place of the one made from the finding.")
    subtitle: str | None = _words("Subtitle", "Goes before the date.")
    disease: str | None = _words("Disease", "For columns called just cases or deaths.")
    names: str | None = _words("Names of diseases", "One to a line, such as gi: Stomach illness")
    pins: str | None = _words("Notes on the map", "One to a line, such as 11219: School closed. Name no patient.")
    source: str | None = _words("Source", "Credited on slides, in place of the file's name.")
    logo: str | None = option(None, "Logo", "", checked_logo, flag=False)
    animate_from: str | None = _words("First date", "Of the map to explore, the table by date and the animation.")
    recommendation: str | None = _words("Recommendation", "What you advise, for the brief and the map to explore.")
    changes_since: str | None = _words("Changes since", "The brief's earlier date. By default, a week before.")

    def __post_init__(self) -> None:
        check_options(self)
