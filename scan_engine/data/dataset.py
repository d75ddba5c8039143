"""Areas, their counts, and the account of how they were read."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.doubts import Doubt
from ..base.errors import InputError, counted, some
from ..base.memo import derived
from .adjacency import PROXIMITY_NOTE
from .areas import Areas, new_token
from .case_rows import CaseRows
from .reports import Reports
from .several_places import SeveralPlaces, with_late_rows, with_rows_added
from .study_files import Outcomes, StudyFiles
from .timeline import Timeline, iso
from .traits import EVERYONE, Group, NamedGroup, Traits

RESULT_FORMAT = 1
_BYTES_PER_AREA = 5000  # roughly, for its shape and its name


@dataclass
class Account:
    """Where one stream's cases went: read = total + unmatched + all that was left out."""

    read: float = 0
    total: float = 0
    unmatched: float = 0
    left_out: dict[str, float] = field(default_factory=dict)
    missing: int = 0
    corrections: int = 0

    def leave_out(self, reason: str, cases: float) -> None:
        if cases:
            self.left_out[reason] = self.left_out.get(reason, 0) + float(cases)


@dataclass(frozen=True, eq=False)
class Population:
    """People by covariate class. Where they do not change, `people` has one step."""

    people: Floats  # [class, step, area]
    class_cases: Floats | None = None  # [stream, class, step]; None with one class

    def at(self, step: int) -> Floats:
        return self.people[:, min(step, self.people.shape[1] - 1)].sum(axis=0)


@dataclass(frozen=True, eq=False)
class SmallCells:
    """Counts that were hidden for being small: each from `fewest` to `most`."""

    parts: Ints  # [stream, step, area]: how many such counts a cell holds, beside any that were shown
    fewest: int
    most: int
    added_up: bool = False  # some cells are sums of rows, of which only some were hidden


@dataclass(frozen=True, eq=False)
class Forecast:
    """What was known of each step before it came. A step's values never change once they are written."""

    usual: Floats  # [stream, step, area]: the `robust` baseline
    error: Floats  # the relative variance of `usual`
    lift: Floats  # [stream, step, lag]: a factor on the earlier steps of that step's windows
    dispersion: Floats  # [stream, step, window]: δ in var(C) = B + δB², beyond the baseline's error
    bias: Floats  # [stream, step]: cases over those expected, so far
    uninhabited: Mask  # [1, step, area]: with no people, and no cases so far
    level: Floats  # [stream, step]: the whole map's level, which is a factor of `usual`
    rhythm: Floats  # [stream, step, area]: the logarithm of the factor for the area's weekday
    season: Floats  # the logarithm of the factor for the area's season
    catch_up: Floats  # the cases added to `usual` after skipped reports; negative on the skipped steps
    accepted: Mask  # [stream, step, area]: taken as normal from that step, so that no window reaches back past it

    @staticmethod
    def empty(shape: tuple[int, ...], longest_window: int) -> "Forecast":
        streams, steps, areas = shape
        return Forecast(
            usual=np.full(shape, np.nan, np.float32),
            error=np.zeros(shape, np.float16),
            lift=np.ones((streams, steps, longest_window)),
            dispersion=np.zeros((streams, steps, longest_window)),
            bias=np.ones((streams, steps)),
            uninhabited=np.zeros((1, steps, areas), bool),
            level=np.zeros((streams, steps)),
            rhythm=np.zeros(shape, np.float16),
            season=np.zeros(shape, np.float16),
            catch_up=np.zeros(shape, np.float32),
            accepted=np.zeros(shape, bool),
        )


class KnownByOnset(Protocol):
    """The cells from `first` to a step, [stream, step, area], as they stood on that step."""

    def known(self, first: int, step: int) -> Floats: ...

    def expected(self, first: int, step: int) -> Floats: ...


class Split(NamedTuple):
    """Each stratum's part of some cells' cases, and of those expected: [stream, lag, area, stratum]."""

    observed: Floats
    expected: Floats


class KnownStratumShares(Protocol):
    """Splits the cells in the window that ends on a step, in some areas or in all."""

    def split(
        self, step: int, lags: int, areas: Ints | None = None, *, kinds: Ints | None = None, by_report: bool = False
    ) -> Split: ...

    def of_group(
        self, members: Mask, step: int, lags: int, areas: Ints | None = None, *, by_report: bool = False
    ) -> Split: ...


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A map and its counts, as `load` returns them.

    Attributes
    ----------
    streams : tuple of str
        The names of what is counted, such as diseases.
    counts : numpy.ndarray
        Indexed by stream, step and area, with NaN for a missing count. The other arrays have the same form.
        A case with several places is in the first that is on the map.
    areas : Areas
        The areas that take part in a scan. `areas.ids` gives their order.
    map : Areas
        All the areas, including those with no data.
    timeline : Timeline
        `timeline.dates` gives the first day of each step.
    notes : tuple of str
        What was repaired, guessed or left out in reading the files.
    layouts : tuple of dict
        How the counts were read. Given to `load` as `layout`, they read the same way with no guess.
    sites : Areas or None
        The places that `trace` ranks.
    """

    areas: Areas
    map: Areas
    timeline: Timeline
    streams: tuple[str, ...]
    counts: Floats
    expected: Floats | None = None
    sd: Floats | None = None
    controls: Floats | None = None
    population: Population | None = None
    denominator: Floats | None = None
    small: SmallCells | None = None
    forecast: Forecast | None = None  # added by watching
    title: str = ""
    simulated: bool = False
    notes: tuple[str, ...] = ()
    accounts: Mapping[str, Account] = field(default_factory=dict)
    unmatched_ids: tuple[str, ...] = ()
    columns: Mapping[str, Any] = field(default_factory=dict)
    token: str = field(default_factory=new_token)
    case_rows: CaseRows = field(default_factory=CaseRows)
    classes: Floats | None = None  # [stream, class, step, area]: the counts by their covariates
    settings: Mapping[str, Any] = field(default_factory=dict)  # those that came with the files, from a .prm
    reports: Reports | None = None  # with these, `counts` are by onset
    delays: KnownByOnset | None = None  # added by watching, which then has `counts` by report
    rows: int = 0  # in the files of counts
    private: frozenset[str] = frozenset()  # values of the category and area columns that may be about a person
    labels: Mapping[str, str] = field(default_factory=dict)  # what an author calls the streams
    outcomes: Outcomes | None = None  # with these, `counts` are of the people who have one
    study_files: StudyFiles = field(default_factory=StudyFiles)
    traits: Traits | None = None
    mixes: KnownStratumShares | None = None  # the released name of `stratum_shares`
    layouts: tuple[Mapping[str, Any], ...] = ()
    several_places: SeveralPlaces | None = None
    sites: Areas | None = None  # the places that could be a source
    site_details: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by id, the rest of each one's row

    def __repr__(self) -> str:
        steps = counted(self.timeline.length, self.timeline.noun)
        return f"<Dataset: {counted(len(self.areas), 'area')}, {steps}, streams {some(self.streams)}>"

    @property
    def nbytes(self) -> int:
        arrays: tuple[Any, ...] = (self.counts, self.expected, self.sd, self.controls, self.denominator)
        arrays += (self.classes, self.reports, self.traits)
        if self.forecast:
            arrays += (self.forecast.usual, self.forecast.error)
        in_arrays = sum(array.nbytes for array in arrays if array is not None)
        return in_arrays + _BYTES_PER_AREA * len(self.map) + self.case_rows.nbytes

    @property
    def stratum_shares(self) -> KnownStratumShares | None:
        """Added by watching, where there are traits."""
        return self.mixes

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The notes that ask a question."""
        return tuple(note for note in self.notes if isinstance(note, Doubt))

    def totals(self, streams: Mask) -> Floats:
        """Some streams' cases on the whole map, by step; NaN where no area has a count."""

        def add_up() -> Floats:
            known = self.counts >= 0
            return np.where(known.any(axis=2), self.counts.sum(axis=2, where=known), np.nan)

        by_stream = derived.get((self.token, "totals"), add_up)[streams]
        return np.where(np.isnan(by_stream).all(axis=0), np.nan, np.nansum(by_stream, axis=0))

    def fingerprinted(self) -> "Dataset":
        """A copy whose token holds a checksum of the arrays, which a program may have changed since loading."""
        arrays = (self.counts, self.expected, self.sd, self.controls, self.denominator)
        sums = (zlib.crc32(np.ascontiguousarray(array).data) for array in arrays if array is not None)
        return replace(self, token=f"{self.token.partition(' #')[0]} #{list(sums)}")

    def select(self, streams: Sequence[str]) -> "Dataset":
        """The same data with only some streams.

        Parameters
        ----------
        streams : sequence of str
            Their names. If there are none, all are kept.

        Examples
        --------
        >>> from scan_engine import demo
        >>> demo().select(["respiratory"]).streams
        ('respiratory',)
        """
        unknown = [name for name in streams if name not in self.streams]
        if unknown:
            raise InputError(f"There is no stream {some(unknown)}. Choose from {some(self.streams, 20)}.")
        kept = [position for position, name in enumerate(self.streams) if name in streams]
        if len(kept) in (0, len(self.streams)):
            return self
        are_consecutive = kept[-1] - kept[0] + 1 == len(kept)
        rows = slice(kept[0], kept[-1] + 1) if are_consecutive else kept  # a slice shares memory with the whole

        def part(array: Any) -> Any:
            return None if array is None else array[rows]

        changes = {
            name: part(getattr(self, name))
            for name in ("counts", "expected", "sd", "controls", "denominator", "classes")
        }
        names = tuple(self.streams[position] for position in kept)
        if self.population:
            changes["population"] = replace(self.population, class_cases=part(self.population.class_cases))
        if self.small:
            changes["small"] = replace(self.small, parts=part(self.small.parts))
        if self.reports:
            changes["reports"] = self.reports.of_streams(kept)
        if self.traits:
            changes["traits"] = self.traits.of_streams(kept)
        if self.several_places:
            changes["several_places"] = self.several_places.of_streams(kept)
        if self.outcomes:
            changes["outcomes"] = self.outcomes.of_streams(kept)
        return replace(self, streams=names, token=f"{self.token}{kept}", **changes)

    def named_group(self, group: Group) -> dict[str, tuple[str, ...]]:
        if not self.traits:
            return {}
        return self.traits.named(group)

    def group_of(self, named: NamedGroup) -> Group:
        if not self.traits:
            return EVERYONE
        return self.traits.group_of(named)

    def among(self, group: Mapping[str, Sequence[str]]) -> "Dataset":
        """The same data with only the cases of one group of people.

        Expected counts that came with the files are left out, since they are everyone's.

        Parameters
        ----------
        group : mapping
            The values to keep of some traits, such as `{"sex": ["F"]}`. The data must have been loaded with `traits`.
        """
        if not group:
            return self
        if self.traits is None:
            raise InputError("To choose a group of people, name the columns that describe them with ⟦traits⟧.")
        chosen = self.traits.checked(group)
        if not chosen:
            return self
        traits = self.traits.within(chosen)
        is_missing = np.isnan(self.counts)
        notes = self.notes
        if self.small:
            is_missing &= self.small.parts == 0
            notes = (*notes, "In one group of people, a count that was hidden for being small is estimated.")
        # These describe everyone, and cannot be split by group.
        changes: dict[str, Any] = dict.fromkeys(("expected", "sd", "controls", "classes", "small"))
        if self.population and self.population.class_cases is not None:
            changes["population"] = None
        if self.reports:
            changes["reports"] = traits.late_reports()
        if self.several_places:
            changes["several_places"] = self.several_places.of_strata(self.traits.members(chosen))
        return replace(
            self,
            counts=np.where(is_missing, np.nan, traits.by_cell(self.counts.shape)),
            notes=notes,
            traits=traits,
            case_rows=CaseRows(),
            token=f"{self.token} without {chosen}",
            **changes,
        )

    def without(self, cells: Mask) -> "Dataset":
        """As if some [step, area] cells had never been reported."""
        return replace(self, counts=np.where(cells, np.nan, self.counts), forecast=None, token=new_token())

    def known_on(self, step: int) -> "Dataset":
        """Without the cases that were reported after a step."""
        if self.reports is None:
            return self
        counts = self.counts.copy()
        counts[:, : step + 1] = self.reports.known_on(self.counts, 0, step)
        traits = self.traits.known_on(step) if self.traits else None
        several = self.several_places
        if several:
            several = several.only((several.reported <= step) | (several.step > step))
        token = f"{self.token} known on {step}"
        return replace(self, counts=counts, traits=traits, reports=None, several_places=several, token=token)

    def shared_among_places(self) -> "Dataset":
        """With each case shared equally among the areas of its places. The whole map's totals stay the same."""
        several = self.several_places
        if not several or several.is_shared:
            return self
        several = several.only(self.counts[several.stream, several.step, several.areas[:, 0]] > 0)
        moves = several.moves_to_share()
        changes: dict[str, Any] = {"counts": with_rows_added(self.counts, moves).round(12)}
        if self.reports:
            changes["reports"] = with_late_rows(self.reports, moves)
        if self.traits:
            changes["traits"] = self.traits.with_cases(moves)
        return replace(self, several_places=replace(several, is_shared=True), token=f"shared {self.token}", **changes)

    def in_every_place(self) -> "Dataset":
        """With each case whole in every area where it has a place, so that areas no longer add up."""
        if not self.several_places:
            return self
        counts = with_rows_added(self.counts, self.several_places.in_other_areas())
        return replace(self, counts=counts, several_places=None, token=f"everywhere {self.token}")

    def by_report_date(self) -> "Dataset":
        """With each case on the step of its report, and not of its onset."""
        if self.reports is None:
            return self
        counts = self.reports.by_report(self.counts)
        traits = self.traits.by_report if self.traits else None
        return replace(self, counts=counts, traits=traits, reports=None, token=f"by report {self.token}")

    def check(self) -> dict[str, Any]:
        """What was read and what was odd, as `scanmap check` prints it."""
        timeline = self.timeline
        steps = 0
        gaps = []
        if self.streams:
            steps = timeline.length
            gaps = np.flatnonzero(np.isnan(self.counts).all(axis=(0, 2))).tolist()
        return {
            "format": RESULT_FORMAT,
            "areas": len(self.map),
            "no_data": [name for name in self.map.ids if name not in self.areas.index],
            "step": timeline.step,
            "steps": steps,
            "start": iso(timeline.dates[0]),
            "end": iso(timeline.dates[-1]),
            "gaps": [iso(timeline.dates[step]) for step in gaps],
            "rows": self.rows,
            "unmatched_ids": list(self.unmatched_ids),
            "notes": [*self.notes, *graph_notes(self.areas)],
            "doubts": [doubt.to_dict() for doubt in self.doubts],
            "graph": _describe_graph(self.areas),
            "streams": {name: dict(vars(self.accounts[name])) for name in self.streams},
            "columns": dict(self.columns),
            "layout": list(map(dict, self.layouts)),
            "sites": len(self.sites or ()),
        }


def graph_notes(areas: Areas) -> list[str]:
    if areas.shapes is None and areas.given_edges is None:
        return [PROXIMITY_NOTE]
    return []


def _describe_graph(areas: Areas) -> dict[str, Any]:
    from scipy.sparse.csgraph import connected_components

    return {
        "edges": len(areas.edges),
        "components": int(connected_components(areas.graph, directed=False)[0]),
        "islands": list(areas.ids_in(np.diff(areas.graph.indptr) == 0)),
    }
