"""How a page asks, and what it is told.

The page posts its link to a channel, which replies with content by element id. This is a plain route because Dash's
own server callbacks add about 45 ms to each move of a slider.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from scan_engine.watching import Work

from ..figures.maps import Figure
from .session import Session
from .view import Query, View, read_view


@dataclass(frozen=True)
class Question:
    """One request to a channel: the page's link, the browser's session, and the work that can be cancelled."""

    query: Query
    session: Session
    work: Work
    preview: Callable[[dict[str, Figure]], None] = lambda charts: None  # shows charts while the work goes on

    def view(self, **changes: str) -> View:
        return read_view({**self.query, **changes}, self.session)


@dataclass(kw_only=True)
class Reply:
    """A channel's answer. assets/replies.js shows it, unless the settings have changed since it was asked for."""

    children: dict[str, Any] = field(default_factory=dict)
    charts: dict[str, Figure | None] = field(default_factory=dict)
    maps: dict[str, Figure] = field(default_factory=dict)
    then: tuple["Channel", ...] = ()  # to ask next; a layout's first is also asked after each change
    when_idle: "Channel | None" = None  # to ask once the user pauses; its reply is not shown
    state: dict[str, str | None] = field(default_factory=dict)  # changes to the link
    form: str | None = None  # identifies the controls that are drawn; the page sends it back with each question
    stage: int | None = None  # how many of the verdict and the p-values it holds
    maps_first: bool = False  # the maps are on the screen before the rest is drawn
    notes: int | None = None  # how many there are, for the Notes tab
    focus: list[float] | None = None  # the bounds of the selection
    zoom: bool = False  # move the map to `focus`
    dates: list[str] | None = None
    sketch: str | None = None  # the picture for a hover
    reset: dict[str, str] | None = None  # the link to use in place of one that does not work
    open: str | None = None  # another page to go to, with `changes` to the link
    changes: dict[str, str | None] = field(default_factory=dict)
    confirm: str | None = None  # an action did nothing, and is to be sent again if the user agrees to this
    notice: str | None = None
    error: str | None = None
    cancelled: bool = False

    def given(self) -> dict[str, Any]:
        """The fields that are set."""
        defaults = vars(Reply())
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in values.items() if value != defaults[name]}

    def __or__(self, other: "Reply") -> "Reply":
        """Merge two replies. `other` wins for an element or field that both set."""
        merged = self.given()
        for name, value in other.given().items():
            if isinstance(value, dict):
                merged[name] = merged.get(name, {}) | value
            else:
                merged[name] = value
        return Reply(**merged)


@dataclass(frozen=True)
class Channel:
    """A named function that the page can ask for a reply, and its time limit."""

    name: str
    answer: Callable[[Question], Reply]
    minutes: float = 2
    follows: bool = False  # it adds to another's reply, whose messages stay up
    is_spare: bool = False  # it runs only while nobody is waiting for anything else


def channel(
    name: str, *, minutes: float = 2, follows: bool = False, is_spare: bool = False
) -> Callable[[Callable[[Question], Reply]], Channel]:
    return lambda answer: Channel(name, answer, minutes, follows, is_spare)
