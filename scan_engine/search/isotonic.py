"""The isotonic scan: around each centre, the risk may fall in any number of steps."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..base.poisson import divergence
from ..scores.formulas import TIE, ScoreForm, binomial_divergence, counts_people, form_at
from .paths import Paths

_C, _B, _LAST_PLACE = range(3)  # columns of `rings`


@leaf
def _pool(form: ScoreForm, rings: Floats, count: int, c: float, b: float, place: int) -> int:
    """Add a ring, and merge it inwards until the rate falls outwards. Returns the new number of rings.

    The first `count` rows of `rings` hold each ring's c, b and last place on the path.
    """
    while count:
        inner = count - 1
        if form.sign * (c * rings[inner, _B] - rings[inner, _C] * b) < 0:  # the two rates are in order
            break
        count -= 1
        c = c + rings[count, _C]
        b = b + rings[count, _B]
    rings[count, _C] = c
    rings[count, _B] = b
    rings[count, _LAST_PLACE] = place
    return count + 1


@leaf
def _fit(
    form: ScoreForm, c: Floats, b: Floats, paths: Paths, path: int, min_cases: float, rings: Floats
) -> tuple[float, int]:
    """A path's score, and the place at which all but the outermost ring end."""
    count = 0
    ring_c = ring_b = within_c = within_b = 0.0
    for place in range(paths.start[path], paths.stop[path]):
        ring_c += c[paths.member[place]]
        ring_b += b[paths.member[place]]
        if paths.closes[place] and ring_b > 0:
            count = _pool(form, rings, count, ring_c, ring_b, place)
            within_c = within_c + ring_c
            within_b = within_b + ring_b
            ring_c = ring_b = 0.0
    if form.b_all - within_b > 1e-12 * form.b_all:
        count = _pool(form, rings, count, form.c_all - within_c, form.b_all - within_b, -1)
    if count < 2 or form.c_all - rings[count - 1, _C] < min_cases:
        return 0.0, 0
    score = 0.0
    for ring in range(count):
        cases = rings[ring, _C]
        size = rings[ring, _B]
        if counts_people(form):
            score += binomial_divergence(cases, size, form.rate)
        else:
            score += divergence(cases, form.rate * size)
    last_place = int(rings[count - 2, _LAST_PLACE])
    if score > TIE:
        return score, last_place
    return 0.0, last_place


@kernel
def fit_each_path(c: Floats, b: Floats, forms: Floats, paths: Paths, fewest: float, stop: Ints) -> tuple[Floats, Ints]:
    """Each [sample, path]'s value and last place, for [sample, area] counts. A cluster needs `fewest` cases."""
    values = np.zeros((len(c), len(paths.start)))
    ends = np.zeros((len(c), len(paths.start)), np.int64)
    form = form_at(forms, 0, 0)
    rings = np.empty((len(b) + 1, 3))
    for sample in range(len(c)):
        if stop[0]:
            break
        for path in range(len(paths.start)):
            score, ends[sample, path] = _fit(form, c[sample], b, paths, path, fewest, rings)
            values[sample, path] = score * paths.factor[path]
    return values, ends
