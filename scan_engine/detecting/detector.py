"""What scanning, monitoring and evaluation need from a method, frequentist or Bayesian."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.neighbourhoods import Neighbourhoods
from ..data.traits import EVERYONE, Group
from ..expecting.cells import Cells, Span
from ..scores.base import Sampler
from ..scores.formulas import TIE
from ..search.groups import as_group
from ..settings import Settings

_SAMPLES_TO_A_VECTOR = 8  # vectorised loops are quickest on a multiple of this many samples


class Candidate(NamedTuple):
    """One cluster. Areas are positions, and `value` is -inf where there is none."""

    value: float
    ceiling: float
    score: float
    areas: Ints
    streams: Mask
    window: int
    sign: int
    entry: int
    cases: float
    group: Group = EVERYONE


@dataclass
class Candidates:
    """One cluster for each sample. `value` ranks it: its score less any penalty, or -inf where there is none."""

    value: Floats
    ceiling: Floats  # the most that an unsearched candidate could be worth
    score: Floats
    members: Mask  # [sample, area]
    streams: Mask  # [sample, stream]
    window: Ints
    direction: Ints
    entry: Ints
    kept: Mask | None = None  # [sample, value]: the group of people, where groups are searched
    cases: Floats | None = None  # the cases in that group

    def keep_better(self, other: "Candidates") -> None:
        """Take the other's cluster in each sample where it is worth more."""
        better = other.value > self.value + TIE
        for name, array in vars(self).items():
            if array is not None:
                array[better] = getattr(other, name)[better]

    def keep_better_of_all(self, other: "Candidates") -> None:
        """As `keep_better`, for two parts of one search. The ceiling covers what either part left unsearched."""
        ceiling = np.maximum(self.ceiling, other.ceiling)
        self.keep_better(other)
        self.ceiling = ceiling

    def each(self, cells: Cells) -> list[Candidate]:
        """One `Candidate` for each sample."""
        value = np.where(self.members.any(axis=1), self.value, -np.inf)
        cases = self.total(cells.observed) if self.cases is None else self.cases
        scores = [column.tolist() for column in (value, self.ceiling, self.score)]
        details = [column.tolist() for column in (self.window, self.direction, self.entry, cases)]
        areas = [members.nonzero()[0] for members in self.members]
        if self.kept is None:
            groups = [EVERYONE] * len(areas)
        else:
            groups = [as_group(values) for values in self.kept]
        return list(map(Candidate, *scores, areas, self.streams, *details, groups))

    def sums(self, terms: Floats) -> Floats:
        """Each stream's [stream, lag, area, sample] terms over each sample's areas and window: [stream, sample]."""
        samples, areas = self.members.nonzero()
        in_window = np.arange(terms.shape[1])[:, None] < self.window[samples]
        term_samples = np.minimum(samples, terms.shape[3] - 1)  # all samples may share one set of terms
        by_member = (terms[:, :, areas, term_samples] * in_window).sum(axis=1)
        return np.array([np.bincount(samples, row, len(self.value)) for row in by_member], dtype=float)

    def total(self, terms: Floats) -> Floats:
        """Each sample's terms over its cluster's areas, window and streams."""
        return (self.sums(terms) * self.streams.T).sum(axis=0)


class Detector(Protocol):
    """A method's search for clusters in the cells of some dates or replicates."""

    settings: Settings
    near: Neighbourhoods | None
    samples: int  # how many dates or replicates to take side by side
    exhaustive: bool  # every combination of streams that it considers is tried
    notes: tuple[str, ...]  # what a user should know of the method on this data
    allows_for_noise: bool  # its replicates are as noisy as the data, and its clusters are listed stream by stream
    families: Mask  # [family, stream]: each has a threshold of its own
    needs_p_values: bool  # its score alone does not say how unusual a cluster is

    def cells(self, data: Dataset, steps: range) -> Cells: ...

    def find(self, cells: Cells, count: int, work: Work) -> list[Candidates]:
        """Up to `count` clusters for each sample, best first, that share no area."""

    def best_outside(self, cells: Cells, blocked: Mask, work: Work) -> Candidates:
        """Each sample's best cluster that holds no blocked area."""

    def survey(self, cells: Cells, streams: Mask, blocked: Mask, work: Work) -> Candidates:
        """For each row of `streams` and `blocked`, the best cluster on those streams outside those areas.

        `cells` has one sample for all the rows, or one for each.
        """

    def best_of_each_family(self, cells: Cells, work: Work) -> list[Candidates]:
        """For each family of streams, each sample's best cluster on the whole map."""

    def values(self, cells: Cells, work: Work, levels: Floats | None = None) -> tuple[Floats, Floats]:
        """Each sample's best value, and its ceiling. With `levels`, it need only reach the same ones as the best."""

    def null(self, cells: Cells) -> Sampler: ...

    def series(self, data: Dataset, span: Span) -> Cells:
        """Observed and expected counts over a longer span than a window, to draw."""

    def pareto_front(self, cells: Cells) -> list[tuple[int, float]]:
        """For a search that trades score against size: the neighbourhood entries that no smaller one beats."""


def rounded_samples(samples: int) -> int:
    """Round down to a multiple of 8 where there are that many, and never to 0."""
    if samples < _SAMPLES_TO_A_VECTOR:
        return max(samples, 1)
    return samples - samples % _SAMPLES_TO_A_VECTOR


def nothing_blocked(cells: Cells) -> Mask:
    """A [sample, area] mask of blocked areas that leaves every area open."""
    return np.zeros((cells.samples, cells.observed.shape[2]), bool)


def family_of(streams: Mask, families: Mask) -> int:
    """The smallest family that holds most of these streams."""
    overlap = families @ (streams * (1.0 + len(streams)))  # one shared stream outweighs any difference in size
    return int((overlap - families.sum(axis=1)).argmax())


# Released names, kept for programs that use them.
Finds = Candidates
