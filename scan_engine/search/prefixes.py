"""Linear-time subset scanning: the best subset of a set of areas is a prefix of them in order of priority."""

import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import inlined, kernel, leaf
from ..scores.formulas import (
    BOUND_MARGIN,
    TIE,
    ScoreForm,
    curvature,
    excess,
    form_at,
    has_quick_bound,
    looks_outside,
    quick_bound,
    score,
    score_if,
)

_SPARSE = 1.0  # expected cases in an area, under which single cases make most of a bound
_FEW = 24  # a list longer than this is worth a rough first pass
_GAPS = (44842, 19930, 8858, 3937, 1750, 701, 301, 132, 57, 23, 10, 4, 1)  # for the Shell sort


@inlined
def sample_of(values: Floats, view: int, sample: int) -> Floats:
    """One sample's terms by area, from an array that may hold a single sample for all."""
    return values[view, :, min(sample, values.shape[2] - 1)]


@leaf
def can_help(form: ScoreForm, c: float, b: float) -> bool:
    """Whether an area can belong to a best subset."""
    if looks_outside(form):
        return (b > 0) & ((c > 0) | (form.sign < 0))  # with no branch to mispredict
    return (b > 0) & (excess(form, c, b) > 0)


@leaf
def sort_down(keys: Floats, items: Ints, count: int) -> None:
    """Shell sort of the first `count`, highest key first: in place, and quick on the short lists we mostly have."""
    for gap in _GAPS:
        if gap > 1 and 3 * gap > count:
            continue
        for end in range(gap, count):
            key = keys[end]
            item = items[end]
            place = end
            while place >= gap and keys[place - gap] < key:
                keys[place] = keys[place - gap]
                items[place] = items[place - gap]
                place -= gap
            keys[place] = key
            items[place] = item


@kernel
def ranking_room(areas: int) -> tuple[Floats, Ints]:
    """Allocate the `keys` and `ranked` that `rank` needs. Two thirds of each are scratch space."""
    return np.empty(3 * areas + 3), np.empty(3 * areas + 3, np.int64)


@leaf
def _bucket_sort(keys: Floats, items: Ints, count: int) -> None:
    """Put a long list roughly in order, by buckets. Sorting it then mispredicts few branches."""
    low = high = keys[0]
    ends = items[2 * count : 3 * count + 1]
    for place in range(count):
        low = min(low, keys[place])
        high = max(high, keys[place])
        keys[count + place] = keys[place]
        items[count + place] = items[place]
        ends[place + 1] = 0
    scale = (count - 1) / (high - low)
    ends[0] = 0
    if not 0 < scale < np.inf:
        return
    for place in range(count):
        ends[int((high - keys[place]) * scale) + 1] += 1
    for bucket in range(count):
        ends[bucket + 1] += ends[bucket]
    for place in range(count, 2 * count):
        bucket = int((high - keys[place]) * scale)
        keys[ends[bucket]] = keys[place]
        items[ends[bucket]] = items[place]
        ends[bucket] += 1


@leaf
def _counting_sort(keys: Floats, items: Ints, count: int) -> None:
    """Put each item after those with higher keys. On a short list, comparing all pairs beats mispredicting a few."""
    for place in range(count):
        keys[count + place] = keys[place]
        items[count + place] = items[place]
    unsorted = keys[count : 2 * count]
    for place in range(count):
        key = unsorted[place]
        before = 0
        for other in range(count):
            before += (unsorted[other] > key) | ((unsorted[other] == key) & (other < place))
        keys[before] = key
        items[before] = items[count + place]


@leaf
def sort_in_room(keys: Floats, items: Ints, count: int) -> None:
    """As `sort_down`, but quicker, in arrays that are three times as long as the list."""
    if count <= _FEW:
        _counting_sort(keys, items, count)
    else:
        _bucket_sort(keys, items, count)
        sort_down(keys, items, count)


@leaf
def rank(form: ScoreForm, c: Floats, b: Floats, areas: Ints, blocked: Mask, keys: Floats, ranked: Ints) -> int:
    """Put the areas that can help into `ranked`, by priority, and return how many there are."""
    count = 0
    for area in areas:
        keys[count] = form.sign * c[area] / b[area]
        ranked[count] = area
        # Every area is written, and only those that help are counted, which avoids a branch.
        count += can_help(form, c[area], b[area]) & (not blocked[area])
    sort_in_room(keys, ranked, count)
    return count


@leaf
def insert(key: float, item: int, keys: Floats, items: Ints, count: int) -> None:
    """Add one item to a list of `count` that is in order."""
    while count and keys[count - 1] < key:
        keys[count] = keys[count - 1]
        items[count] = items[count - 1]
        count -= 1
    keys[count] = key
    items[count] = item


@leaf
def _likely_score(form: ScoreForm, c: Floats, b: Floats, ranked: Ints) -> float:
    """A lower bound on the best score: that of the prefix which a quadratic approximation ranks first."""
    sum_c = sum_b = top = top_c = top_b = 0.0
    for area in ranked:
        sum_c += c[area]
        sum_b += b[area]
        x = excess(form, sum_c, sum_b)
        if x * abs(x) > top * sum_b:
            top = x * x / sum_b
            top_c = sum_c
            top_b = sum_b
    return score(form, top_c, top_b)


@leaf
def best_prefix(form: ScoreForm, c: Floats, b: Floats, ranked: Ints, needed: float) -> tuple[int, float, float, float]:
    """The length, score and sums of the best prefix; length 0 if none reaches `needed`."""
    length = 0
    best = 0.0
    best_c = 0.0
    best_b = 0.0
    sum_c = sum_b = 0.0
    needed = max(needed, TIE)
    if len(ranked) > _FEW:  # scores climb along the list, and each new record would cost logarithms
        needed = max(needed, _likely_score(form, c, b, ranked) - TIE)
    for place in range(len(ranked)):
        sum_c += c[ranked[place]]
        sum_b += b[ranked[place]]
        value = score_if(form, sum_c, sum_b, needed)
        if value >= needed:
            length = place + 1
            best = value
            best_c = sum_c
            best_b = sum_b
            needed = value + TIE
    return length, best, best_c, best_b


@leaf
def solo_score(form: ScoreForm, c: float, b: float) -> float:
    """The most that one more area can add to the best score of a set."""
    if not can_help(form, c, b):
        return 0.0
    if looks_outside(form):
        return np.inf
    if has_quick_bound(form):
        return quick_bound(c, b)
    return max(score(form, c, b), 0.0)


@inlined
def _sparse_bound(c: float, b: float) -> float:
    """A bound like `quick_bound` that stays close at a hundred times expected, by taking a fourth root first.

    The score is c log(c / b) + b - c. With (1 + u)⁴ = c / b, the logarithm is 4 log(1 + u), and for u >= 0,
    log(1 + u) <= u (6 + u) / (6 + 4u). Slightly less than c is taken off, as a margin for rounding.
    """
    u = math.sqrt(math.sqrt(max(c, b) / (b + 1e-300))) - 1
    log_term_bound = 4 * c * u * (6 + u) / (6 + 4 * u)
    score_bound = max(log_term_bound + b - c * (1 - 1e-12), 0.0)
    return score_bound if c > b > 0 else 0.0


@leaf
def _solo_bounds(c: Floats, b: Floats, forms: Floats, view: int, largest_b: Floats, solo: Floats) -> None:
    """Per area, a number whose sum over a neighbourhood bounds the score of all its subsets."""
    areas, samples = solo.shape
    form = form_at(forms, view, 0)
    if has_quick_bound(form):  # the usual case, with a loop for each variant so that each is vectorised
        is_sparse = b[view, :, 0].sum() < _SPARSE * areas
        for area in range(areas):
            if is_sparse and b.shape[2] == 1:
                shared_b = b[view, area, 0]
                for sample in range(samples):
                    solo[area, sample] = _sparse_bound(c[view, area, sample], shared_b)
            elif is_sparse:
                for sample in range(samples):
                    solo[area, sample] = _sparse_bound(c[view, area, sample], b[view, area, sample])
            elif b.shape[2] == 1:
                shared_b = b[view, area, 0]
                for sample in range(samples):
                    solo[area, sample] = quick_bound(c[view, area, sample], shared_b)
            else:
                for sample in range(samples):
                    solo[area, sample] = quick_bound(c[view, area, sample], b[view, area, sample])
        return
    for sample in range(samples):
        form = form_at(forms, view, sample)
        sample_c = sample_of(c, view, sample)
        sample_b = sample_of(b, view, sample)
        b_limit = largest_b[min(sample, len(largest_b) - 1)]
        stretch = curvature(form, b_limit) * b_limit
        for area in range(areas):
            if looks_outside(form):  # by Cauchy-Schwarz, a set's excess² / b is at most the sum of its areas'
                x = max(excess(form, sample_c[area], sample_b[area]), 0.0)
                solo[area, sample] = stretch * x * x / (sample_b[area] + 1e-300)
            else:  # a set scores no more than its areas do apart
                solo[area, sample] = solo_score(form, sample_c[area], sample_b[area])


@leaf
def _largest_neighbourhood_b(b: Floats, start: Ints, member: Ints, out: Floats) -> None:
    """Write to `out` each sample's largest sum of b over a neighbourhood."""
    for sample in range(len(out)):
        out[sample] = 0.0
        for centre in range(len(start) - 1):
            total = 0.0
            for entry in range(start[centre], start[centre + 1]):
                total += b[member[entry], sample]
            out[sample] = max(out[sample], total)


@kernel
def screen(c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, cost: Floats, blocked: Mask) -> Floats:
    """An upper bound on the value of anything in each neighbourhood, [view, centre, sample].

    `cost` is what stopping at each entry costs, or empty where only whole neighbourhoods count.
    """
    views, areas, samples = c.shape
    bounds = np.empty((views, len(start) - 1, samples))
    solo = np.empty((areas, samples))
    running = np.empty(samples)
    largest_b = np.zeros(b.shape[2])
    blocked_samples, blocked_areas = np.nonzero(blocked)
    for view in range(views):
        if looks_outside(form_at(forms, view, 0)):
            _largest_neighbourhood_b(b[view], start, member, largest_b)
        _solo_bounds(c, b, forms, view, largest_b, solo)
        for place in range(len(blocked_samples)):
            solo[blocked_areas[place], blocked_samples[place]] = 0.0
        for centre in range(len(start) - 1):
            _bound_neighbourhood(solo, member, cost, start[centre], start[centre + 1], running, bounds[view, centre])
    return bounds


@leaf
def _bound_neighbourhood(
    solo: Floats, member: Ints, cost: Floats, first: int, stop: int, running: Floats, bound: Floats
) -> None:
    """Write to `bound` each sample's sum of `solo` over a neighbourhood; with costs, the best net sum of any prefix."""
    samples = len(bound)
    if samples == 1 and not len(cost):
        total = 0.0
        for entry in range(first, stop):
            total += solo[member[entry], 0]
        bound[0] = total * BOUND_MARGIN
        return
    for sample in range(samples):
        running[sample] = 0.0
        bound[sample] = -np.inf
    if len(cost):
        for entry in range(first, stop):
            row = solo[member[entry]]
            entry_cost = cost[entry]
            for sample in range(samples):
                running[sample] += row[sample]
                value = running[sample] * BOUND_MARGIN - entry_cost
                bound[sample] = max(bound[sample], value)
        return
    while stop - first >= 4:  # four rows a pass, to load and store the sums less often
        row1 = solo[member[first]]
        row2 = solo[member[first + 1]]
        row3 = solo[member[first + 2]]
        row4 = solo[member[first + 3]]
        for sample in range(samples):
            running[sample] += (row1[sample] + row2[sample]) + (row3[sample] + row4[sample])
        first += 4
    for entry in range(first, stop):
        row = solo[member[entry]]
        for sample in range(samples):
            running[sample] += row[sample]
    for sample in range(samples):
        bound[sample] = running[sample] * BOUND_MARGIN
