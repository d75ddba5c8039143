"""What one view is about. Its title, sentence, outlines, colours, curve and tables are all made from this."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from scan_engine import Cluster, Dataset, Rise
from scan_engine.data import Ints, Mask, NamedGroup, Window
from scan_engine.watching import Analysis

from .people import people_of


@dataclass(frozen=True, eq=False)
class Subject:
    """Some areas, streams and people in a window: a cluster, a rise of the whole map, or just the whole map."""

    data: Dataset
    areas: Ints
    streams: Mask
    stream_names: tuple[str, ...]
    window: Window
    cluster: Cluster | None = None
    rise: Rise | None = None
    people: NamedGroup = field(default_factory=dict)

    @staticmethod
    def of(analysis: Analysis, finding: Cluster | Rise | None = None, data: Dataset | None = None) -> "Subject":
        """The subject of a finding, or the whole map. `data` is the analysis's dataset with an author's labels."""
        data = data or analysis.data
        people = people_of(data, finding)
        everywhere = np.arange(len(data.areas))
        if isinstance(finding, Cluster):
            streams = np.isin(data.streams, finding.streams)
            areas = data.areas.positions(finding.areas)
            window = analysis.window_of(finding)
            return Subject(data, areas, streams, finding.streams, window, cluster=finding, people=people)
        if isinstance(finding, Rise):
            window = Window(max(analysis.step + 1 - finding.window, 0), analysis.step + 1)
            return Subject(
                data,
                everywhere,
                np.isin(data.streams, [finding.stream]),
                (finding.stream,),
                window,
                rise=finding,
                people=people,
            )
        names = tuple(itertools.compress(data.streams, analysis.streams))
        return Subject(data, everywhere, analysis.streams, names, analysis.window, people=people)

    @property
    def finding(self) -> Cluster | Rise | None:
        return self.cluster or self.rise

    def in_area(self, position: int) -> "Subject":
        """The same streams and window in one area."""
        return replace(self, areas=np.array([position]), cluster=None, rise=None)
