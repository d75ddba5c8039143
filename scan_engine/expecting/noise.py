"""How much noisier than Poisson the counts are: δ in var(C) = B (1 + (δ + error) B), for each length of window."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.jit import kernel

NOISE_STEPS = 14
_CLIP = 2.5**2  # an outbreak counts as no more than this many variances
_NORMAL_MEAN = 0.97756  # of a squared standard normal, so clipped
_SKEW = 1.5  # noisy counts are skewed, so more of their variance is clipped than a normal's
_ROUNDS = 8


@kernel
def fit_dispersion(
    counts: Floats, expected: Floats, error: Floats, trusted: Mask, ends: int, guess: Floats
) -> Floats:  # fmt: skip
    """The [stream, window] δ at which clipped residuals are as large as a normal's; NaN where nothing is known.

    `counts` and `expected` are [stream, step, area]. The windows end on each of the last `ends` steps.
    """
    streams, steps, areas = counts.shape
    out = np.full(guess.shape, np.nan)
    for stream in range(streams):
        c, b = np.zeros(ends * areas), np.zeros(ends * areas)
        for window in range(min(guess.shape[1], steps)):
            weight = size = 0.0
            for end in range(min(ends, steps - window)):
                step = steps - 1 - end - window
                for area in range(areas):
                    cell = end * areas + area
                    if trusted[stream, area] and counts[stream, step, area] >= 0 and expected[stream, step, area] > 0:
                        c[cell] += counts[stream, step, area]
                        b[cell] += expected[stream, step, area]
            share = b / (1 + b)  # a count under one says little of δ
            for cell in range(len(b)):
                weight += share[cell]
                size += share[cell] * b[cell]
            if weight == 0:
                continue
            size, delta = size / weight, guess[stream, window]
            for _ in range(_ROUNDS):
                total = 0.0
                for end in range(ends):
                    for area in range(areas):
                        cell = end * areas + area
                        variance = b[cell] * (1 + (delta + error[stream, area]) * b[cell]) + 1e-300
                        total += share[cell] * min((c[cell] - b[cell]) ** 2 / variance, _CLIP)
                ratio = total / (weight * _NORMAL_MEAN)
                delta = max(((1 + delta * size) * ratio - 1) / size, 0.0)
                if abs(ratio - 1) < 0.01 or delta == 0:
                    break
            out[stream, window] = delta * (1 + _SKEW * min(delta, 0.5))
    return out


@kernel
def known_median(values: Floats) -> Floats:
    """The medians of [stream, step, window] values over the steps that are not NaN; 0 where there are none."""
    out, room = np.zeros((values.shape[0], values.shape[2])), np.empty(values.shape[1])
    for stream in range(values.shape[0]):
        for window in range(values.shape[2]):
            count = 0
            for value in values[stream, :, window]:
                if value == value:
                    place = count
                    while place and room[place - 1] > value:
                        room[place] = room[place - 1]
                        place -= 1
                    room[place] = value
                    count += 1
            if count:
                out[stream, window] = (room[(count - 1) // 2] + room[count // 2]) / 2
    return out
