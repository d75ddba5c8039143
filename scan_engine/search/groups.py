"""The groups of people that a cluster may be narrowed to, what each costs, and the best one for a given region.

A cost is minus the logarithm of a group's prior odds against everyone, so it is in the units of a score.
"""

import itertools
import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.traits import UNKNOWN, Group, Trait, Traits
from ..expecting.evidence import Evidence
from ..scores.formulas import TIE

NARROWING_EVIDENCE = 2.5
"""The score that a cluster must gain for each trait that it is narrowed in, on top of the cost of the many choices."""
SCREENING_EVIDENCE = 1.0
"""The same for the standing screen, which tries only single values, and leaves the choice of a group until later."""
MOST_ENUMERATED = 256
_MOST_ROUNDS = 4


def as_group(kept: Mask) -> Group:
    return tuple(np.flatnonzero(~kept).tolist())


class Groups:
    """The groups that some traits allow.

    Here a group is a mask of the values that it keeps. Several groups are [group, value], or [sample, value].
    """

    def __init__(self, traits: Traits, most_enumerated: int = MOST_ENUMERATED) -> None:
        self.traits = traits
        self.everyone = np.ones(traits.has_value.shape[1], bool)
        self.count = math.prod(map(_number_of_sets, traits.columns))
        self.is_enumerated = self.count <= most_enumerated
        self._costs_by_size = [_costs_by_size(trait) for trait in traits.columns]
        self._runs = [_sets_of(trait) if trait.is_ordered else None for trait in traits.columns]
        self.single_values = [self._single_values(place) for place in traits.places if place.stop - place.start > 1]
        self.every: Mask | None = None
        if self.is_enumerated:
            self.every = self._every_group()

    @property
    def prior_weight(self) -> float:
        """The prior weight of all the groups together, where that of everyone is 1.

        Searching the groups could multiply the false alarms by this much.
        """
        return float((1 + math.exp(-NARROWING_EVIDENCE)) ** len(self.single_values))

    @property
    def screening_weight(self) -> float:
        """As `prior_weight`, for everyone and the single values that the screen tries."""
        return 1 + len(self.single_values) * math.exp(-SCREENING_EVIDENCE)

    def screening_cost(self, kept: Mask) -> Floats:
        """The cost of a single value of one trait, or 0 for everyone."""
        left_out = (~kept).sum(axis=-1)
        return np.where(left_out > 0, SCREENING_EVIDENCE + np.log(left_out + 1), 0.0)

    def members(self, kept: Mask) -> Mask:
        """The mask of the strata in each group."""
        return self.traits.strata_with(kept)

    def cost(self, kept: Mask) -> Floats:
        by_trait = zip(self._costs_by_size, self.traits.places, strict=True)
        return np.sum([costs[kept[..., place].sum(axis=-1)] for costs, place in by_trait], axis=0)

    def cost_of(self, group: Group) -> float:
        if not group:
            return 0.0
        return float(self.cost(self.traits.kept_values(group)))

    def best_for(self, by_stratum: Evidence, sign: int | Ints, start: Mask) -> Mask:
        """For each sample's region, whose sums are [sample, stratum], the group with the highest score less its cost.

        Unless all groups are enumerated, the search begins at `start` and improves one trait at a time.
        """
        signs = np.reshape(sign, (-1, 1))
        if self.every is not None:
            members = self.members(self.every).T
            scores = Evidence(by_stratum.c @ members, by_stratum.b @ members).score(signs)
            return self.every[(scores - self.cost(self.every)).argmax(axis=1)]
        kept = start.copy()
        for _ in range(_MOST_ROUNDS):
            before = kept.copy()
            for trait, place in enumerate(self.traits.places):
                kept[:, place] = self.best_values(trait, by_stratum, signs, kept)
            if (kept == before).all():
                break
        return kept

    def best_values(self, trait: int, by_stratum: Evidence, signs: Ints, kept: Mask) -> Mask:
        """The best [sample, value] set of one trait, exactly, with the other traits held as they are."""
        place = self.traits.places[trait]
        freed = kept.copy()
        freed[:, place] = True
        c, b = ((terms * self.members(freed)) @ self.traits.has_value[:, place] for terms in by_stratum)
        runs = self._runs[trait]
        if runs is None:
            sets = _promising_sets(c, b, signs)
        else:
            sets = np.broadcast_to(runs, (len(c), *runs.shape))
        sums = Evidence(np.einsum("lsv,lv->ls", sets, c), np.einsum("lsv,lv->ls", sets, b))
        values = sums.score(signs) - self._costs_by_size[trait][sets.sum(axis=2)]
        return sets[np.arange(len(sets)), values.argmax(axis=1)]

    def _single_values(self, place: slice) -> Mask:
        kept = np.tile(self.everyone, (place.stop - place.start, 1))
        kept[:, place] = np.eye(len(kept), dtype=bool)
        return kept

    def _every_group(self) -> Mask:
        """All groups, cheapest first, so everyone leads. Of groups with the same strata, only the cheapest is kept."""
        sets_by_trait = [_sets_of(trait) for trait in self.traits.columns]
        every = np.array([np.concatenate(sets) for sets in itertools.product(*sets_by_trait)])
        every = every[np.argsort((self.cost(every) / TIE).round(), kind="stable")]
        every = every[self.members(every).any(axis=1)]
        _, first_of_each = np.unique(self.members(every), axis=0, return_index=True)
        return every[np.sort(first_of_each)]


def _number_of_sets(trait: Trait) -> int:
    if not trait.is_ordered:
        return 2 ** len(trait.values) - 1
    return len(_sets_of(trait))


def _sets_of(trait: Trait) -> Mask:
    """The [set, value] masks that a group may keep. "Unknown" has no place in an order, so it can join any run."""
    if not trait.is_ordered:
        return np.array(list(itertools.product((True, False), repeat=len(trait.values)))[:-1])
    positions = np.arange(len(trait.values))
    is_unknown = np.array(trait.values) == UNKNOWN
    ends = itertools.combinations(range((~is_unknown).sum() + 1), 2)
    runs = [(first <= positions) & (positions < stop) for first, stop in ends]
    if not is_unknown.any():
        return np.array(runs)
    runs_with_unknown = [run | is_unknown for run in runs]
    return np.array([*runs, is_unknown, *runs_with_unknown])


def _costs_by_size(trait: Trait) -> Floats:
    """A set's cost, by its number of values. Single values share half of a trait's prior, and larger sets the rest."""
    singles = len(trait.values)
    larger = _number_of_sets(trait) - singles - 1
    halves = 2 if larger > 0 else 1
    costs = np.full(singles + 1, NARROWING_EVIDENCE + math.log(halves * max(larger, singles)))
    costs[1] = NARROWING_EVIDENCE + math.log(halves * singles)
    costs[singles] = 0.0
    return costs


def _promising_sets(c: Floats, b: Floats, signs: Ints) -> Mask:
    """[sample, set, value]: each value alone, and each prefix in order of priority.

    Sets of two or more cost the same, so by the linear-time subset scan the best of all is among these.
    """
    priority = np.where(b > 0, signs * c / np.maximum(b, 1e-300), -np.inf)
    ranks = np.argsort(np.argsort(-priority, axis=1, kind="stable"), axis=1)
    prefixes = ranks[:, None] <= np.arange(c.shape[1])[::-1, None]
    singles = np.broadcast_to(np.eye(c.shape[1], dtype=bool), prefixes.shape)
    return np.concatenate([prefixes, singles], axis=1)
