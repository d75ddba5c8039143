"""What one view is about. Its title, sentence, outlines, colours, curve and tables are all made from this."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from scan_engine import Dataset, Rise
from scan_engine.data import Ints, Mask, NamedGroup, Window
from scan_engine.watching import AnalysisLike, Finding

from .people import people_of

ALL_TYPES = "*"
"""In place of an event type, it maps every type whatever is selected."""


@dataclass(frozen=True, eq=False)
class Subject:
    """Some areas, streams and people in a window: an outbreak, a cluster, a rise, or just the whole map."""

    data: Dataset
    areas: Ints
    streams: Mask
    stream_names: tuple[str, ...]
    window: Window
    outlined: Finding | None = None
    rise: Rise | None = None
    people: NamedGroup = field(default_factory=dict)
    mapped_streams: tuple[str, ...] = ()  # those whose outbreaks colour the probability map
    event: str | None = None  # the event type that the user has asked to map

    @staticmethod
    def of(
        analysis: AnalysisLike,
        finding: Finding | Rise | None = None,
        data: Dataset | None = None,
        event: str | None = None,
    ) -> "Subject":
        """The subject of a finding, or the whole map. `data` is the analysis's dataset with an author's labels."""
        data = data or analysis.data
        areas: Ints = np.arange(len(data.areas))
        outlined = rise = None
        if finding is None:
            names = tuple(itertools.compress(data.streams, analysis.streams))
            window = analysis.window
        elif isinstance(finding, Rise):
            rise = finding
            names = (rise.stream,)
            window = Window(max(analysis.step + 1 - rise.window, 0), analysis.step + 1)
        else:
            outlined = finding
            names = finding.streams
            window = analysis.window_of(finding)
            areas = data.areas.positions(finding.areas)
        streams = np.isin(data.streams, names)
        maps_every_type = finding is None or event == ALL_TYPES
        mapped = data.streams if maps_every_type else names
        return Subject(data, areas, streams, names, window, outlined, rise, people_of(data, finding), mapped, event)

    @property
    def finding(self) -> Finding | Rise | None:
        return self.outlined or self.rise

    def everywhere(self, window: Window) -> "Subject":
        """The same streams and people on the whole map, in another window."""
        return replace(self, areas=np.arange(len(self.data.areas)), window=window)

    def in_area(self, position: int) -> "Subject":
        """The same streams, window and map in one area."""
        return replace(self, areas=np.array([position]), outlined=None, rise=None)
