"""The isotonic scan: around each centre, the risk may fall in any number of steps."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..base.poisson import divergence
from ..scores.formulas import TIE, ScoreForm, binomial_divergence, counts_people, form_at
from .paths import Paths


@leaf
def _pool(form: ScoreForm, rings: Floats, count: int, c: float, b: float, place: int) -> int:
    """Add a ring, and merge it inwards until the rate falls outwards. Returns the new number of rings.

    The first `count` rows of `rings` hold each ring's c, b and last place on the path.
    """
    while count and form.sign * (c * rings[count - 1, 1] - rings[count - 1, 0] * b) >= 0:
        count -= 1
        c = c + rings[count, 0]
        b = b + rings[count, 1]
    rings[count, 0] = c
    rings[count, 1] = b
    rings[count, 2] = place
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
    if count < 2 or form.c_all - rings[count - 1, 0] < min_cases:
        return 0.0, 0
    score = 0.0
    for ring in range(count):
        cases = rings[ring, 0]
        size = rings[ring, 1]
        score += (
            binomial_divergence(cases, size, form.rate) if counts_people(form) else divergence(cases, form.rate * size)
        )
    return score if score > TIE else 0.0, int(rings[count - 2, 2])


@kernel
def fit_each_path(c: Floats, b: Floats, forms: Floats, paths: Paths, fewest: float, stop: Ints) -> tuple[Floats, Ints]:
    """Each [sample, path]'s value and last place, for [sample, area] counts. A cluster needs `fewest` cases."""
    values = np.zeros((len(c), len(paths.start)))
    ends = np.zeros((len(c), len(paths.start)), np.int64)
    form = form_at(forms, 0, 0)
    rings = np.empty((len(b) + 1, 3))
    for sample in range(len(c)):
        for path in range(0 if stop[0] else len(paths.start)):  # empty once cancelled
            score, ends[sample, path] = _fit(form, c[sample], b, paths, path, fewest, rings)
            values[sample, path] = score * paths.factor[path]
    return values, ends
