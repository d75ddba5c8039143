"""Each score as a function of two sums, with the bounds and slopes that searches prune by.

Every formula is convex in (c, b), and 0 on the line c = rate * b and on the unwanted side of it.
The searches rely on nothing else. A form is the row of numbers that picks out one such function.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel, leaf
from ..base.poisson import divergence

KINDS = range(8)
POISSON, GAUSSIAN, EXPONENTIAL, LINEAR, BERK_JONES, KULLDORFF, BERNOULLI, BETWEEN_MEANS = KINDS
TIE = 1e-9
"""Scores that differ by less than this are equal, and a score below it is no cluster."""
_SMALLEST_RATE = 1e-15
_ROUNDING = 1e-13  # an excess under this share of c is rounding error
BOUND_MARGIN = 1 + 1e-9  # widens a bound, so that rounding cannot rule out a score that reaches it
NO_BOUND = 1e30


class ScoreForm(NamedTuple):
    """The numbers that pick out one formula. Outside the kernels, a field may be a [view, sample] array."""

    kind: Any
    sign: Any  # 1 for rises, -1 for falls
    rate: Any  # c / b under the null
    gain: Any  # a constant factor
    c_all: Any  # the totals of the whole map, for a score that looks outside the cluster
    b_all: Any
    area_penalty: Any  # the penalty per unit of b


def stack_forms(form: ScoreForm, views: int) -> Floats:
    """One [view, sample, field] array, with a single sample if all samples agree."""
    if form.kind not in KINDS:
        raise NotImplementedError(f"formulas.py has no formula of kind {form.kind}")
    if not any(isinstance(field, np.ndarray) for field in form):
        return np.array([form], float).repeat(views, axis=0)[:, None]
    samples = max(np.shape(field)[-1] if np.ndim(field) else 1 for field in form)
    forms = np.empty((views, samples, len(form)))
    for place, field in enumerate(form):
        forms[:, :, place] = field
    return forms[:, :1].copy() if (forms == forms[:, :1]).all() else forms


@leaf
def form_at(forms: Floats, view: int, sample: int) -> ScoreForm:
    row = forms[view, min(sample, forms.shape[1] - 1)]
    return ScoreForm(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@leaf
def other_way(form: ScoreForm) -> ScoreForm:
    """The same formula for the opposite direction."""
    return ScoreForm(form.kind, -form.sign, form.rate, form.gain, form.c_all, form.b_all, form.area_penalty)


@leaf
def looks_outside(form: ScoreForm) -> bool:
    """Whether the score sets the inside against the outside. Then an area below the overall rate can still help."""
    return form.kind >= KULLDORFF


@leaf
def counts_people(form: ScoreForm) -> bool:
    """Whether b is people, of whom c are cases."""
    return form.kind == BERNOULLI


@leaf
def is_linear(form: ScoreForm) -> bool:
    """Whether the score is its own tangent."""
    return form.kind == LINEAR


@leaf
def has_quick_bound(form: ScoreForm) -> bool:
    return form.kind == POISSON and form.sign > 0


@leaf
def quick_bound(c: float, b: float) -> float:
    """An upper bound on the score, if `has_quick_bound`, that needs no logarithm.

    With an excess x and u = x / b, the score is c log(1 + u) - x, and log(1 + u) <= u (6 + u) / (6 + 4u) for u >= 0.
    """
    x = c - b if c > b else 0.0
    return x * x * (3 * b + x) / (b * (6 * b + 4 * x) + 1e-300)


@leaf
def excess(form: ScoreForm, c: float, b: float) -> float:
    """How far c is beyond its expected value, in the direction that is searched."""
    return form.sign * (c - form.rate * b)


@leaf
def binomial_divergence(c: float, b: float, rate: float) -> float:
    """The log likelihood ratio of c cases among b people, against a share of `rate`."""
    return divergence(c, rate * b) + divergence(b - c, (1 - rate) * b)


@leaf
def plain_score(form: ScoreForm, c: float, b: float) -> float:
    """The score before any penalty."""
    x = excess(form, c, b)
    if b <= 0 or x <= _ROUNDING * c:
        return 0.0
    if form.kind == POISSON:
        return divergence(c, b)
    if form.kind == GAUSSIAN:
        return x * x / (2 * b)
    if form.kind == EXPONENTIAL:
        return form.gain * divergence(b, c)
    if form.kind == LINEAR:
        return form.gain * x
    if form.kind == BERK_JONES:
        return binomial_divergence(c, b, form.rate)
    if form.kind == KULLDORFF:
        return divergence(c, form.rate * b) + divergence(form.c_all - c, form.c_all - form.rate * b)
    if form.kind == BERNOULLI:
        return binomial_divergence(c, b, form.rate) + binomial_divergence(form.c_all - c, form.b_all - b, form.rate)
    if form.kind == BETWEEN_MEANS:  # half the sum of squares between the inside and the outside
        return form.gain * x * x * (1 / b + 1 / max(form.b_all - b, 1e-12 * form.b_all)) / 2
    return math.nan


@leaf
def score(form: ScoreForm, c: float, b: float) -> float:
    return plain_score(form, c, b) - form.area_penalty * b


@leaf
def curvature(form: ScoreForm, b: float) -> float:
    """A number u with score <= u * excess².

    A side's divergence is at most its chi-squared, excess² / expected, and half of that if it has more cases than
    expected. When the inside has more, the outside has fewer, so their two factors add up to 1.5.
    """
    if b <= 0:
        return 0.0
    inside = 0.5 if form.sign > 0 else 1.0
    if form.kind == POISSON:
        return inside / b
    if form.kind == KULLDORFF:
        return (inside / b + (1.5 - inside) / max(form.b_all - b, 1e-30)) / max(form.rate, 1e-30)
    if form.kind == GAUSSIAN or (form.kind == EXPONENTIAL and form.sign > 0):
        return 0.5 * form.gain / b
    if form.kind == BETWEEN_MEANS:
        return form.gain * (1 / b + 1 / max(form.b_all - b, 1e-30)) / 2
    spread = max(form.rate * (1 - form.rate), 1e-30)
    if form.kind == BERK_JONES:
        return 1 / (b * spread)
    if form.kind == BERNOULLI:
        return (1 / b + 1 / max(form.b_all - b, 1e-30)) / spread
    return NO_BOUND


@leaf
def curvature_parts(form: ScoreForm) -> tuple[float, float]:
    """The numbers u and v for which `curvature` is u / b + v / (b_all - b). Only a study's count models have them."""
    inside = 0.5 if form.sign > 0 else 1.0
    if form.kind == POISSON:
        return inside, 0.0
    if form.kind == KULLDORFF:
        return inside / max(form.rate, 1e-30), (1.5 - inside) / max(form.rate, 1e-30)
    if form.kind == BERNOULLI:
        inverse_spread = 1 / max(form.rate * (1 - form.rate), 1e-30)
        return inverse_spread, inverse_spread
    return math.nan, math.nan


@leaf
def score_if(form: ScoreForm, c: float, b: float, needed: float) -> float:
    """The score, or 0 where it plainly falls short of `needed`. This saves most logarithms."""
    x = excess(form, c, b)
    if has_quick_bound(form):
        bound = quick_bound(c, b)
    else:
        bound = x * x * curvature(form, b)
    if bound * BOUND_MARGIN < needed or x <= 0:
        return 0.0
    return score(form, c, b)


@leaf
def slopes(form: ScoreForm, c: float, b: float) -> tuple[float, float]:
    """The score's gradient: what one more unit of c, and of b, is worth at this point."""
    q = max(c / b, _SMALLEST_RATE * form.rate)
    if form.kind == POISSON:
        by_c = math.log(q)
        by_b = 1 - q
    elif form.kind == GAUSSIAN:
        by_c = c / b - 1
        by_b = (1 - (c / b) ** 2) / 2
    elif form.kind == EXPONENTIAL:
        by_c = form.gain * (1 - 1 / q)
        by_b = -form.gain * math.log(q)
    elif form.kind == LINEAR:
        by_c = form.gain
        by_b = -form.gain * form.rate
    else:
        outside = form.rate
        if looks_outside(form):
            outside = max((form.c_all - c) / max(form.b_all - b, 1e-300), _SMALLEST_RATE * form.rate)
        if form.kind == KULLDORFF:
            by_c = math.log(q / outside)
            by_b = outside - q
        elif form.kind == BETWEEN_MEANS:
            by_c = form.gain * (q - outside)
            by_b = form.gain * (outside * outside - q * q) / 2
        elif form.kind in (BERK_JONES, BERNOULLI):
            by_b = math.log(max(1 - q, _SMALLEST_RATE) / max(1 - outside, _SMALLEST_RATE))
            by_c = math.log(q / outside) - by_b
        else:
            by_c = by_b = math.nan
    return by_c, by_b - form.area_penalty


@kernel
def score_all(forms: Floats, c: Floats, b: Floats) -> Floats:
    """The scores of [view, sample] sums."""
    out = np.empty(c.shape)
    for view in range(c.shape[0]):
        for sample in range(c.shape[1]):
            out[view, sample] = score(form_at(forms, view, sample), c[view, sample], b[view, sample])
    return out


# Released names, kept for programs that use them.
Form = ScoreForm
