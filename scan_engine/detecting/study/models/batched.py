"""The batched model: pooled tests, as of mosquitoes, where a batch is positive if anyone in it is infected.

A batch of size s is negative with the chance exp(-θs), so θ stands for the share who are infected.
"""

import math

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.errors import InputError, counted
from ....base.jit import hot_leaf, kernel, leaf
from ....search.many_sums import ReplicateSums, Sweep, Zone, inside, walker
from ...result import Contrast
from .base import Measure, Selection, figure
from .people import PeopleModel

# The terms are the positive batches, their pull (see `_screen`), the total size of the negative batches, and then the
# positive batches of each size. The totals end with the whole map's θ and log likelihood.
_POSITIVE, _PULL, _NEGATIVE_SIZE, _BY_SIZE = range(4)
_THETA = -2
_LIKELIHOOD = -1
_MOST_NEWTON_STEPS = 200
_PRECISION = 1e-6  # Newton's method stops at a step of this share of θ
_LARGEST_EXPONENT = 700  # exp overflows a little above this


@leaf
def _fit(positives: Floats, sizes: Floats, negative_size: float) -> tuple[float, float]:
    """The likeliest θ and its log likelihood, from the positive batches of each size."""
    count = tested = 0.0
    for place in range(len(sizes)):
        count = count + positives[place]
        tested = tested + positives[place] * sizes[place]
    if count == 0:
        return 0.0, 0.0
    if negative_size <= 0:
        return math.inf, 0.0
    theta = count / (negative_size + tested / 2)  # below the root, from where Newton's steps climb without passing it
    for _ in range(_MOST_NEWTON_STEPS):
        slope = -negative_size
        curvature = 0.0
        for place in range(len(sizes)):
            if positives[place]:
                odds = 1 / math.expm1(theta * sizes[place])
                slope += positives[place] * sizes[place] * odds
                curvature += positives[place] * sizes[place] ** 2 * odds * (1 + odds)
        theta += slope / curvature
        if slope / curvature < _PRECISION * theta:
            break
    likelihood = -theta * negative_size
    for place in range(len(sizes)):
        if positives[place]:
            likelihood += positives[place] * math.log(-math.expm1(-theta * sizes[place]))
    return theta, likelihood


@kernel
def _fit_each(positives: Floats, sizes: Floats, negative_sizes: Floats) -> Floats:
    fits = np.empty((2, len(positives)))
    for row in range(len(positives)):
        fits[0, row], fits[1, row] = _fit(positives[row], sizes, negative_sizes[row])
    return fits


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    """Bound the score by a Poisson one.

    A positive batch's log likelihood is concave in log θ, so it lies under its tangent at the whole map's θ.
    The tangent's slope is the batch's *pull*, which takes the place of the Poisson count.
    """
    any_might = False
    for sample in range(len(gaps)):
        pull = inside(zone, _PULL, sample)
        all_pull = zone.totals[_PULL, sample]
        expected = zone.totals[_THETA, sample] * inside(zone, _NEGATIVE_SIZE, sample)
        excess = pull - expected
        rest = max(all_pull - expected, 0.0)
        # On each side, c log(c / e) + e - c is at most (c - e)² / (e + min(c, e)).
        inside_scale = expected + min(pull, expected)
        outside_scale = rest + max(min(rest - excess, rest), 0.0)
        bound = excess * excess * (1 / (inside_scale + 1e-300) + 1 / (outside_scale + 1e-300))
        gaps[sample] = bound - needed[sample] if zone.sign * excess > 0 else -1.0
        any_might |= gaps[sample] >= 0
    return any_might


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    sizes = zone.facts
    positives = zone.room
    cases = inside(zone, _POSITIVE, sample)
    negative_size = inside(zone, _NEGATIVE_SIZE, sample)
    excess = inside(zone, _PULL, sample) - zone.totals[_THETA, sample] * negative_size
    if not zone.sign * excess > 1e-9:
        return 0.0, cases
    for place in range(len(sizes)):
        positives[place] = inside(zone, _BY_SIZE + place, sample)
    here = _fit(positives, sizes, negative_size)[1]
    for place in range(len(sizes)):
        positives[place] = zone.totals[_BY_SIZE + place, sample] - positives[place]
    elsewhere = _fit(positives, sizes, zone.totals[_NEGATIVE_SIZE, sample] - negative_size)[1]
    return here + elsewhere - zone.totals[_LIKELIHOOD, sample], cases


_walk = walker(_score, _screen)


class Batched(PeopleModel):
    """Compares the share who are infected inside and outside, from batches that test positive or negative."""

    has_expected = True
    why_only_circles = (
        "Its score depends on each positive batch's size, so no one order of the areas holds the best subset."
    )

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _prepare(self) -> None:
        self.positive = self.rows.columns["outcome"]
        self.size = self.rows.columns["batch_size"]
        self.batch_sizes, self.size_of = np.unique(self.size, return_inverse=True)
        self.terms = np.zeros((len(self.size), _BY_SIZE + len(self.batch_sizes)))
        self.terms[:, _POSITIVE] = self.positive
        self.terms[:, _NEGATIVE_SIZE] = self.size * (1 - self.positive)
        self.terms[np.arange(len(self.size)), _BY_SIZE + self.size_of] = self.positive
        totals = np.column_stack([self._by_stream(term) for term in self.terms.T])
        theta = self._thetas(totals)
        if not ((theta > 0) & np.isfinite(theta)).all():
            raise InputError("The batched model needs some positive batches and some negative. Check the ⟦outcome⟧.")
        self.observed = self._by_cell(self.positive)
        self.expected = self._by_cell(-np.expm1(-theta[self.stream] * self.size))

    def _fits(self, sums: Floats) -> Floats:
        """θ and its log likelihood, for [row, term] sums."""
        return _fit_each(np.ascontiguousarray(sums[:, _BY_SIZE:]), self.batch_sizes, sums[:, _NEGATIVE_SIZE].copy())

    def _thetas(self, sums: Floats) -> Floats:
        return self._fits(sums)[0]

    @property
    def _facts(self) -> Floats:
        return np.tile(self.batch_sizes, (len(self.data.streams), 1))

    def _with_pulls(self, sums: Floats) -> ReplicateSums:
        """Fit each sample's θ, and fill in the pulls of `sums`, which are [stream, area, block, term, sample]."""
        fits = np.array([self._fits(whole.T) for whole in sums.sum(axis=(1, 2))])
        exposure = fits[:, None, 0] * self.batch_sizes[:, None]
        pulls = exposure / np.expm1(exposure.clip(max=_LARGEST_EXPONENT))
        sums[:, :, :, _PULL] = np.einsum("sabkl,skl->sabl", sums[:, :, :, _BY_SIZE:], pulls)
        return self._sums(sums, np.concatenate([sums.sum(axis=(1, 2)), fits], axis=1))

    @property
    def actual(self) -> ReplicateSums:
        return self._with_pulls(self._by_block(self.terms)[..., None])

    def _positive_rows(self, rng: np.random.Generator, rows: Ints) -> Ints:
        """Draw as many positive batches as the data have, without replacement and in proportion to their size."""
        count = int(self.positive[rows].sum())
        waiting_times = rng.standard_exponential(len(rows)) / self.size[rows]
        return rows[waiting_times.argpartition(count - 1)[:count]]

    def draw(self, rng: np.random.Generator, samples: int) -> ReplicateSums:
        sums = np.zeros((np.prod(self._shape), self.terms.shape[1], samples))
        for sample in range(samples):
            for stream_rows in self._people:
                rows = self._positive_rows(rng, stream_rows)
                np.add.at(sums[:, :, sample], (self._cells[rows], _BY_SIZE + self.size_of[rows]), 1)
        tested = np.bincount(self._cells, self.size * self.rows.number, len(sums))
        sums[:, _POSITIVE] = sums[:, _BY_SIZE:].sum(axis=1)
        sums[:, _NEGATIVE_SIZE] = tested[:, None] - self.batch_sizes @ sums[:, _BY_SIZE:]
        return self._with_pulls(sums.reshape(*self._shape, -1, samples))

    def _percent_infected(self, sums: Floats) -> Floats:
        return np.where(sums.any(axis=1), -100 * np.expm1(-self._thetas(sums)), np.nan)

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        sides = np.array(self._inside_and_outside(cluster, self.terms))
        here, elsewhere = self._percent_infected(sides).tolist()
        batches = f"{self._people_inside(cluster):,.10g}"
        phrase = (
            f"{counted(sides[0, _POSITIVE], 'positive test')} of {batches}, so about {figure(here, elsewhere)}% were "
            f"infected, against {figure(elsewhere, here)}% in the rest"
        )
        heading = "more infection" if sign > 0 else "less infection"
        return Contrast("% infected", heading, phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        whole = self._by_area(subject, self.terms, any_time=True).sum(axis=0, keepdims=True)
        counts = self._by_area(subject, np.column_stack([self.positive, 1 - self.positive]))
        values = self._percent_infected(self._by_area(subject, self.terms))
        return Measure("% infected", values, float(self._percent_infected(whole)[0]), counts)
