"""A source that is on no list could be anywhere. The ground is cut into squares, the finest where it is likeliest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from .model import SourceModel, log_sum

_SQUARES_ACROSS = 36
_ROUNDS = 12
_MOST_SPLIT = 60  # in a round
_WORTH_SPLITTING = 0.002  # of the probability
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class Squares(NamedTuple):
    """Squares that do not overlap, each weighed as a source at its centre."""

    centre: Floats
    width: Floats
    log_prior: Floats  # given that the source is in one of them
    log_ratio: Floats

    @property
    def log_terms(self) -> Floats:
        return self.log_prior + self.log_ratio

    def only(self, chosen: np.ndarray) -> "Squares":
        return Squares(*(array[chosen] for array in self))


def weighed_squares(model: SourceModel, box: Floats, is_allowed: Callable[[Floats], Mask], work: Work) -> Squares:
    """`box` has the two corners of the ground to search. A source is likelier where more people are."""
    width = float(np.ptp(box, axis=0).max()) / _SQUARES_ACROSS
    first, last = np.floor(box / width).astype(int)
    centres = (first + 0.5 + np.argwhere(np.ones(last + 1 - first))) * width
    centres = centres[is_allowed(centres)]
    people = model.usual_doses(centres)[:, len(model.reaches) // 3]
    widths = np.full(len(centres), width)
    squares = Squares(centres, widths, np.log(people / people.sum()), model.log_ratios(centres, work))
    for _ in range(_ROUNDS):
        shares = np.exp(squares.log_terms - log_sum(squares.log_terms))
        shares[squares.width < model.reaches[-1]] = 0
        likeliest = np.argsort(-shares, kind="stable")[:_MOST_SPLIT]
        chosen = likeliest[shares[likeliest] > _WORTH_SPLITTING]
        if not len(chosen):
            break
        squares = _with_quarters(squares, chosen, model, work)
    return squares


def _with_quarters(squares: Squares, chosen: np.ndarray, model: SourceModel, work: Work) -> Squares:
    split = squares.only(chosen)
    centres = (split.centre[:, None] + split.width[:, None, None] * _QUARTERS).reshape(-1, 2)
    widths = np.repeat(split.width / 2, 4)
    quarters = Squares(centres, widths, np.repeat(split.log_prior - np.log(4), 4), model.log_ratios(centres, work))
    rest = squares.only(np.setdiff1d(np.arange(len(squares.width)), chosen))
    return Squares(*map(np.concatenate, zip(rest, quarters, strict=True)))
