"""Who is usual: each stratum's share of an area's expected count.

share = the map's mix × how the area's mix has differed from it × how the map's has changed of late.
The shares add up to 1, so everyone's expected count stays as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import Memo, cached_property
from ..data.areas import new_token
from ..data.dataset import Split
from ..data.neighbourhoods import Neighbourhoods
from ..data.traits import StratumCases, Traits, tallied
from ..settings import RULE
from .evidence import Evidence

_ROUNDS_OF_RAKING = 3
_remembered = Memo()


@dataclass(frozen=True, eq=False)
class StratumShares:
    """A step's shares rest on that step and those before it, and never change."""

    traits: Traits
    counts: Floats  # [stream, step, area]: a cell that is missing here is no part of any history
    accepted: Mask  # as in `Forecast`
    near: Neighbourhoods
    lengths: Ints  # of the windows that are watched
    history: int
    waits_for_reports: bool
    token: str
    trunk: "StratumShares | None" = None  # an experiment's branch has its trunk's shares up to `branch_step`
    branch_step: int = 0

    def branch(self, traits: Traits, counts: Floats, step: int) -> "StratumShares":
        return replace(self, traits=traits, counts=counts, token=new_token(), trunk=self, branch_step=step)

    def shares(self, step: int) -> Floats:
        """Each stratum's share of the expected count, [stream, area, stratum]."""
        if self.trunk and step < self.branch_step:
            return self.trunk.shares(step)
        return _remembered.get((self.token, step), lambda: self._estimate(step))

    def rows(self, first: int, step: int, *, by_report: bool = False) -> StratumCases:
        """The cases from `first` to a step, as they stood on that step."""
        if not self.waits_for_reports:
            return self.traits.rows.between(first, step)
        traits = self.traits.by_report if by_report else self.traits
        return traits.rows.between(first, step).known_on(step)

    def split(
        self, step: int, lags: int, areas: Ints | None = None, *, kinds: Ints | None = None, by_report: bool = False
    ) -> Split:
        """Split the window that ends on a step by stratum. Strata with the same number in `kinds` are added up."""
        if kinds is None:
            kinds = np.arange(len(self.traits.strata))
        is_of_kind = 1.0 * (kinds[:, None] == np.arange(max(kinds.max(), 1) + 1))
        streams, _, all_areas = self.counts.shape
        if areas is None:
            areas = np.arange(all_areas)
        place = np.full(all_areas, -1)
        place[areas] = np.arange(len(areas))
        rows = self.rows(step + 1 - lags, step, by_report=by_report)
        rows = rows.only(place[rows.area] >= 0)
        shape = streams, lags, len(areas), is_of_kind.shape[1]
        cells = rows.stream, step - rows.step, place[rows.area], kinds[rows.stratum]
        cases = tallied(cells, rows.cases, shape)
        expected = np.zeros(shape)
        for lag in range(min(lags, step + 1)):
            expected[:, lag] = self.shares(step - lag)[:, areas] @ is_of_kind
        return Split(normalised(cases), expected)

    def of_group(
        self, members: Mask, step: int, lags: int, areas: Ints | None = None, *, by_report: bool = False
    ) -> Split:
        """As `split`, with only the part of some strata together: [stream, lag, area]."""
        split = self.split(step, lags, areas, kinds=members.astype(int), by_report=by_report)
        return Split(split.observed[..., 1], split.expected[..., 1])

    def _estimate(self, step: int) -> Floats:
        cases = self._history(step)
        mix = usual_mix(cases, self.traits)
        if cases.shape[1] < RULE.fewest_areas:  # an outbreak would pass for a change in the whole map
            return mix
        return normalised(mix * self._recent_change(step, mix)[:, None])

    def _counted(self, first: int, step: int) -> StratumCases:
        rows = self.rows(first, step)
        is_missing = np.isnan(self.counts[:, max(first, 0) : step + 1])
        if not is_missing.any():
            return rows
        return rows.only(~is_missing[rows.stream, rows.step - max(first, 0), rows.area])

    def _history(self, step: int) -> Floats:
        """[stream, area, stratum] cases. They end before the longest window, once there are steps to spare."""
        stop = max(step + 1 - int(self.lengths[-1]), (step + 1) // 2)
        first = max(stop - RULE.lasting_histories * self.history, 0)
        rows = self._counted(first, step)
        is_used = rows.step < stop
        accepted = self.accepted[:, first : step + 1]
        if accepted.any():  # a new normal starts the history afresh, from the steps just before it
            last_accepted = np.where(accepted.any(axis=1), step - accepted[:, ::-1].argmax(axis=1), 0)
            accepted_on = last_accepted[rows.stream, rows.area]
            is_used |= rows.step < accepted_on
            is_used &= rows.step >= accepted_on - RULE.recent_steps
        shape = len(self.counts), self.counts.shape[2], len(self.traits.strata)
        return tallied((rows.stream, rows.area, rows.stratum), rows.cases * is_used, shape)

    def _recent_change(self, step: int, mix: Floats) -> Floats:
        """[stream, stratum] factors for a change all over the map, such as in how often a trait is recorded."""
        lengths = np.append(self.lengths, 2 * self.lengths[-1])
        rows = self._counted(step + 1 - int(lengths[-1]), step)
        cells = lengths.searchsorted(step - rows.step, side="right"), rows.stream, rows.area, rows.stratum
        cases = tallied(cells, rows.cases, (len(lengths), *mix.shape)).cumsum(axis=0)
        totals = cases.sum(axis=3, keepdims=True)
        has_value = self.traits.has_value.astype(float)
        outside = self._outside_the_worst_zone(Evidence(cases @ has_value, totals * (mix @ has_value)))
        ratios = np.ones(outside.c.shape[1:])
        for c, b in zip(outside.c[::-1], outside.b[::-1], strict=True):  # a shorter window needs evidence of its own
            departs = Evidence(c, b * ratios).either_way() > RULE.evidence
            ratios = np.where(departs, (c + (c < b)) / np.maximum(b, 1e-300), ratios)
        on_map = normalised(((totals[-1] + 1e-9) * mix).sum(axis=1))
        return _raked(on_map, ratios, self.traits)

    def _outside_the_worst_zone(self, by_area: Evidence) -> Evidence:
        """[window, stream, area, value] sums over the map. An outbreak is kept out, or it would hide itself."""
        c = self._in_zones(by_area.c)
        b = self._in_zones(by_area.b)
        worst = ((c - b) / np.sqrt(b + 1)).argmax(axis=0), np.arange(c.shape[1])
        whole = by_area.total(axis=2)
        outside_c = whole.c - c[worst].reshape(whole.c.shape)
        outside_b = whole.b - b[worst].reshape(whole.b.shape)
        return Evidence(outside_c.clip(0), outside_b.clip(0))

    def _in_zones(self, by_area: Floats) -> Floats:
        """[window, stream, area, value] terms added up around each centre, as [centre, the other axes flattened]."""
        areas_first = np.moveaxis(by_area, 2, 0)
        return self._zones @ areas_first.reshape(len(areas_first), -1)

    @cached_property
    def _zones(self) -> Floats:
        """A sparse [centre, area] matrix."""
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(self.near.member)), self.near.member, self.near.start))


def normalised(by_stratum: Floats) -> Floats:
    return by_stratum / np.maximum(by_stratum.sum(axis=-1, keepdims=True), 1e-300)


def _map_mix(cases: Floats, traits: Traits) -> Floats:
    """[stream, stratum], drawn towards the mix that the traits would give if they were independent."""
    by_value = cases @ traits.has_value + 1
    independent = normalised(by_value[:, traits.strata].prod(axis=2))
    unseen = RULE.prior_cases / len(traits.strata)  # so that a first case of some kind is no great surprise
    return normalised(cases + len(traits.strata) * independent + unseen)


def usual_mix(cases: Floats, traits: Traits) -> Floats:
    """Each area's usual mix, from [stream, area, stratum] cases.

    An area departs from the map's mix as far as its own cases show, trait by trait.
    """
    totals = cases.sum(axis=2, keepdims=True)
    prior = RULE.prior_cases
    mix = np.broadcast_to(_map_mix(cases.sum(axis=1), traits)[:, None], cases.shape)
    if len(traits.columns) > 1:
        for place in traits.places:
            has_value = traits.has_value[:, place].astype(float)
            by_value = (cases @ has_value + prior) / (totals * (mix @ has_value) + prior)
            mix = normalised(mix * (by_value @ has_value.T))
    return normalised(mix * (cases + prior) / (totals * mix + prior))


def _raked(mix: Floats, ratios: Floats, traits: Traits) -> Floats:
    """The [stream, stratum] factors that change each value's share by its ratio, though the traits go together."""
    wanted = (mix @ traits.has_value) * ratios
    factors = np.ones(mix.shape)
    if (ratios == 1).all():
        return factors
    for place in traits.places * _ROUNDS_OF_RAKING:
        has_value = traits.has_value[:, place]
        so_far = np.maximum((mix * factors) @ has_value, 1e-300)
        factors *= (normalised(wanted[:, place]) / so_far) @ has_value.T
    return factors
