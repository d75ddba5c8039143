"""Circles: each centre with its nearest areas."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods
from ..scores.formulas import TIE, ScoreForm, curvature, excess, form_at, has_quick_bound, score
from ..settings import Settings
from .board import Leaderboard, offer
from .prefixes import sample_of
from .views import Search, Views, neighbourhoods_for

_SINGLE_PRECISION_MARGIN = 1e-3  # widens a bound, so that rounding cannot rule out a score that reaches it
ROUNDING_ALLOWANCE = 1 + 1e-12  # lets through a circle that is exactly at the limit on its share
_LEAST_B = 1e-30
_BLOCKED = -1e15  # as an area's surplus, this rules out every circle that holds it


class Circles(Search):
    """Kulldorff's circular scan, with circles of up to `max_share` of the whole."""

    near: Neighbourhoods
    needs_sizes = True

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=True)
        self.max_share = settings.max_share
        self.penalty = float(settings.penalty or 0)

    def run(self, views: Views, board: Leaderboard) -> None:
        sizes = views.sizes
        limits = self.max_share * sizes.sum(axis=1) * ROUNDING_ALLOWANCE
        near = self.near
        _search(views.c, views.b, views.forms, sizes, limits, near.start, near.member, near.closes, self.penalty, board)


@leaf
def _best_circle(
    form: ScoreForm, c: Floats, b: Floats, blocked: Mask, areas: Ints, closes: Mask, factors: Floats, goal: float,
    penalty: float,
) -> tuple[int, float, float]:  # fmt: skip
    """The size and sums of one centre's best circle; size 0 if none, less its cost, reaches the goal."""
    size = 0
    sum_c = 0.0
    sum_b = 0.0
    best_c = 0.0
    best_b = 0.0
    for place in range(len(areas)):
        area = areas[place]
        if blocked[area]:
            break
        sum_c += c[area]
        sum_b += b[area]
        x = excess(form, sum_c, sum_b)
        cost = penalty * (place + 1)
        needed = max(goal + cost, TIE)
        bound = x * abs(x) * factors[place]  # by `curvature`; negative on the unwanted side
        if bound * (1 + _SINGLE_PRECISION_MARGIN) >= needed and closes[place]:
            value = score(form, sum_c, sum_b)
            if value >= needed:
                goal = value - cost + TIE
                size = place + 1
                best_c = sum_c
                best_b = sum_b
    return size, best_c, best_b


@leaf
def _fill_factors(form: ScoreForm, b: Floats, sizes: Floats, limit: float, areas: Ints, factors: Floats) -> int:
    """Write the `curvature` of each of one centre's circles to `factors`. Returns how many circles fit the limit."""
    sum_b = size = 0.0
    for place in range(len(areas)):
        size += sizes[areas[place]]
        if size > limit:
            return place
        sum_b += b[areas[place]]
        factors[place] = min(curvature(form, sum_b), 1e30)
    return len(areas)


@leaf
def _fill_peaks(surplus: Floats, areas: Ints, factors: Floats, running: Floats, peak: Floats) -> None:
    """Bound one centre's circles in all replicates at once. They share b, so this is a few vector operations."""
    for sample in range(len(peak)):
        running[sample] = peak[sample] = 0
    last = len(areas) - 1
    for place in range(0, len(areas), 4):  # four circles a pass; past the last, the factor is 0
        row1 = surplus[areas[place]]
        row2 = surplus[areas[min(place + 1, last)]]
        row3 = surplus[areas[min(place + 2, last)]]
        row4 = surplus[areas[min(place + 3, last)]]
        factor1 = factors[place]
        factor2 = factors[place + 1]
        factor3 = factors[place + 2]
        factor4 = factors[place + 3]
        for sample in range(len(peak)):
            sum1 = running[sample] + row1[sample]
            sum2 = sum1 + row2[sample]
            sum3 = sum2 + row3[sample]
            sum4 = running[sample] = sum3 + row4[sample]
            first_pair = max(sum1 * abs(sum1) * factor1, sum2 * abs(sum2) * factor2)
            second_pair = max(sum3 * abs(sum3) * factor3, sum4 * abs(sum4) * factor4)
            peak[sample] = max(peak[sample], max(first_pair, second_pair))


@leaf
def _fill_peaks_of_dates(surplus: Floats, b: Floats, areas: Ints, running: Floats, peak: Floats) -> None:
    """As `_fill_peaks`, where each sample has a b of its own. Only for a score with a `quick_bound`."""
    running_surplus = running[0]
    running_b = running[1]
    for sample in range(len(peak)):
        running_surplus[sample] = peak[sample] = 0
        running_b[sample] = _LEAST_B
    for area in areas:
        area_surplus = surplus[area]
        area_b = b[area]
        for sample in range(len(peak)):
            sum_surplus = running_surplus[sample] = running_surplus[sample] + area_surplus[sample]
            sum_b = running_b[sample] = running_b[sample] + area_b[sample]
            bound = sum_surplus * abs(sum_surplus) / (sum_b + sum_b)  # a rise scores at most half its chi-squared
            peak[sample] = max(peak[sample], bound)


@leaf
def _could_reach(peak: float, goal: float) -> bool:
    return (peak + _SINGLE_PRECISION_MARGIN) * (1 + _SINGLE_PRECISION_MARGIN) >= goal


@leaf
def _any_reaches(peak: Floats, goal: Floats) -> bool:
    reaching = 0
    for sample in range(len(peak)):
        reaching += _could_reach(peak[sample], goal[sample])  # with no early exit, the loop is vectorised
    return reaching > 0


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, sizes: Floats, limits: Floats,
    start: Ints, member: Ints, closes: Mask, penalty: float, board: Leaderboard,
) -> None:  # fmt: skip
    """Allocate the scratch arrays. The loops are in a leaf, where slicing an array costs nothing."""
    _, areas, samples = c.shape
    terms = np.empty((2, areas, samples), np.float32)
    factors = np.empty(areas + 3, np.float32)
    running = np.empty((2, samples), np.float32)
    peak = np.full(samples, np.inf, np.float32)
    _walk(c, b, forms, sizes, limits, start, member, closes, penalty, terms, factors, running, peak, board)


@leaf
def _walk(
    c: Floats, b: Floats, forms: Floats, sizes: Floats, limits: Floats, start: Ints, member: Ints, closes: Mask,
    penalty: float, terms: Floats, factors: Floats, running: Floats, peak: Floats, board: Leaderboard,
) -> None:  # fmt: skip
    views, areas, samples = c.shape
    goal = board.goal
    blocked = board.blocked
    surplus = terms[0]
    narrow_b = terms[1]
    samples_share_b = samples > 1 and b.shape[2] == 1 and forms.shape[1] == 1 and sizes.shape[2] == 1
    for view in range(views):
        shared_form = form_at(forms, view, 0)
        if samples_share_b:
            for area in range(areas):
                for sample in range(samples):
                    surplus[area, sample] = excess(shared_form, c[view, area, sample], b[view, area, 0])
        samples_are_dates = samples > 1 and b.shape[2] == samples and has_quick_bound(shared_form)
        if samples_are_dates:
            for area in range(areas):
                for sample in range(samples):
                    difference = c[view, area, sample] - b[view, area, sample]
                    surplus[area, sample] = _BLOCKED if blocked[sample, area] else difference
                    narrow_b[area, sample] = max(b[view, area, sample], 0.0)
        for centre in range(areas):
            if board.stop[0]:
                return
            first = start[centre]
            stop = start[centre + 1]
            near = member[first:stop]
            circles = 0
            if samples_share_b:
                circles = _fill_factors(shared_form, b[view, :, 0], sizes[view, :, 0], limits[view, 0], near, factors)
                factors[circles] = factors[circles + 1] = factors[circles + 2] = 0
                _fill_peaks(surplus, near[:circles], factors, running[0], peak)
            elif samples_are_dates:
                _fill_peaks_of_dates(surplus, narrow_b, near, running, peak)
            if not _any_reaches(peak, goal):
                continue
            for sample in range(samples):
                if not _could_reach(peak[sample], goal[sample]):
                    continue
                form = form_at(forms, view, sample)
                sample_c = sample_of(c, view, sample)
                sample_b = sample_of(b, view, sample)
                if not samples_share_b:
                    limit = limits[view, min(sample, limits.shape[1] - 1)]
                    circles = _fill_factors(form, sample_b, sample_of(sizes, view, sample), limit, near, factors)
                size, sum_c, sum_b = _best_circle(
                    form,
                    sample_c,
                    sample_b,
                    blocked[sample],
                    near[:circles],
                    closes[first:stop],
                    factors,
                    goal[sample],
                    penalty,
                )
                if size:
                    offer(board, sample, view, form, sum_c, sum_b, near[:size], first + size - 1, penalty * size)
