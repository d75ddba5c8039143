"""What one view is about. Its title, sentence, outlines, colours, curve and tables are all made from this."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from scan_engine import Cluster, Dataset, Rise
from scan_engine.base.arrays import Ints, Mask
from scan_engine.data import Window
from scan_engine.watching import Analysis


@dataclass(frozen=True, eq=False)
class Subject:
    """Some areas and streams in a window: a cluster, a rise of the whole map, or with neither, the whole map."""

    data: Dataset
    areas: Ints
    streams: Mask
    stream_names: tuple[str, ...]
    window: Window
    cluster: Cluster | None = None
    rise: Rise | None = None

    @staticmethod
    def of(analysis: Analysis, finding: Cluster | Rise | None = None, data: Dataset | None = None) -> "Subject":
        """`data` is the analysis's own, with an author's names."""
        data = data or analysis.data
        everywhere = np.arange(len(data.areas))
        if isinstance(finding, Cluster):
            streams, areas = np.isin(data.streams, finding.streams), data.areas.positions(finding.areas)
            return Subject(data, areas, streams, finding.streams, analysis.window_of(finding), cluster=finding)
        if isinstance(finding, Rise):
            window = Window(max(analysis.step + 1 - finding.window, 0), analysis.step + 1)
            return Subject(
                data, everywhere, np.isin(data.streams, [finding.stream]), (finding.stream,), window, rise=finding
            )
        names = tuple(itertools.compress(data.streams, analysis.streams))
        return Subject(data, everywhere, analysis.streams, names, analysis.window)

    @property
    def finding(self) -> Cluster | Rise | None:
        return self.cluster or self.rise

    def in_area(self, position: int) -> "Subject":
        """The same streams and window in one area."""
        return replace(self, areas=np.array([position]), cluster=None, rise=None)
