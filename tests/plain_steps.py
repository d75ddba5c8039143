"""The arithmetic of the forecast's step and of the episodes' step in plain numpy, to check the compiled versions by."""

import numpy as np

from scan_engine.expecting.evidence import Evidence
from scan_engine.settings import RULE


def capped(counts, expected, spread):
    limit = expected + np.maximum(RULE.outlier_sd * np.sqrt(expected * (1 + spread * expected)), 1)
    return np.where(limit < counts, limit, counts)


def _spread(cases, expected, start=0.0):
    excess_variance = ((cases - expected) ** 2 - cases).sum(axis=1, keepdims=True)
    return np.maximum(excess_variance + start, 0) / ((expected**2).sum(axis=1, keepdims=True) + start + 1e-300)


def faded(admitted, history):
    """The steps' cases, exposure, and exposure with squared weights. Each is [recent or long, stream, area]."""
    fading = 2 / (1 + history * np.array([1.0, RULE.long_history]))[:, None, None]
    sums = np.zeros((3, 2, *admitted[0][0].shape))
    for cases, exposure in admitted:
        kept = 1 - fading * (exposure > 0)
        sums = [sums[0] * kept + cases, sums[1] * kept + exposure, sums[2] * kept**2 + exposure]
    return sums


def shares(faded_cases, faded_exposure, squared, weights, shrinkage):
    """The shares, and their relative variances."""
    worth = faded_exposure / (squared + 1e-300)
    recent_cases, cases = faded_cases * worth
    recent_exposure, exposure = faded_exposure * worth
    total = (exposure * weights).sum(axis=1, keepdims=True)
    by_population = weights * (cases.sum(axis=1, keepdims=True) + 0.5) / np.where(total > 0, total, np.nan)
    spread = _spread(cases, by_population * exposure, RULE.surely_seen)
    strength = 1 / np.clip(spread, 1 / RULE.prior_cases, RULE.prior_cases)
    lasting = (cases + strength) / (exposure + strength / by_population)
    drift = _spread(recent_cases, lasting * recent_exposure)
    added = np.maximum(shrinkage, 1 / (drift + 1 / (cases + strength))) if shrinkage else 1e-9
    weight = recent_exposure + added / lasting
    share = (recent_cases + added) / weight
    recent_part = recent_exposure / weight
    return share, recent_part / (share * weight) + (1 - recent_part**2) / (cases + strength)


def level_forecast(cases, exposure, step):
    """A daily step's level, from the map's [stream, step] totals."""
    longer = slice(max(step - RULE.level_steps, 0), step)
    total = exposure[:, longer].sum(axis=1)
    typical = (cases[:, longer].sum(axis=1) + 0.5) / np.where(total > 0, total, np.nan)
    recent = slice(max(step - RULE.recent_steps, 0), step)
    prior = RULE.prior_cases
    lately = (cases[:, recent].sum(axis=1) + prior) / (exposure[:, recent].sum(axis=1) + prior / typical)
    days = np.arange(step - 7 * (min(step, RULE.level_steps) // 7), step, 7)
    is_after_a_gap = (exposure[:, days - 1] == 0) & (days > 0)
    is_plain = ~is_after_a_gap | (2 * is_after_a_gap.sum(axis=1, keepdims=True) >= len(days))
    if_no_pattern = typical * exposure[:, days].sum(axis=1, where=is_plain)
    factor = (cases[:, days].sum(axis=1, where=is_plain) + RULE.surely_seen) / (if_no_pattern + RULE.surely_seen)
    return np.where(np.isnan(if_no_pattern), 1, factor) * lately


def robust_weights(sums, dispersion):
    """[stream, window, area]: the least trust in each window or a longer one."""
    phi = 1 + (dispersion[:, :, None] + sums.error) * sums.expected
    own = RULE.evidence / np.maximum(Evidence(sums.observed / phi, sums.expected / phi).score(), RULE.evidence)
    return np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]


def _earlier_ratio(counts, usual, stop, short):
    first = max(stop - RULE.recent_steps, 0)
    counts, usual = counts[:, first:stop], usual[:, first:stop]
    in_spell = short.running(stop)[:, None] & (np.arange(first, stop)[:, None] >= short.first[:, None] - 1)
    known = (counts >= 0) & (usual > 0) & ~in_spell
    observed, expected = (values.sum(axis=1, where=known) + RULE.prior_cases for values in (counts, usual))
    return np.minimum(observed / expected, 1)


def evidence_of_a_fall(data, forecast, step, today, error, weight, short, since):
    first = step + 1 - short.gap
    counts, usual = data.counts[:, first:step], forecast.usual[:, first:step]
    known = (counts >= 0) & (usual > 0) & (np.arange(first, step)[:, None] >= since[:, None])
    spread = forecast.dispersion[:, step - 1, [0, short.gap - 1], None] + error[:, None]
    c = np.stack([today.c, today.c + capped(counts, usual, spread[:, :1]).sum(axis=1, where=known)], axis=1)
    b = np.stack([today.b, today.b + usual.sum(axis=1, where=known)], axis=1)
    b *= _earlier_ratio(data.counts, forecast.usual, first, short)[:, None]
    counted = ((weight > 0) & (today.b > 0))[:, None]
    weights = weight[:, None] / (1 + spread * b)
    return Evidence(np.where(counted, c * weights, 0), np.where(counted, b * weights, 0))


def best_subset_score(cells, sign):
    """The score of the best subset of the raised areas, from [stream, lag, area] cells."""
    by_area = cells.total(axis=(0, 1))
    c, b = (terms[by_area.is_raised(sign)] for terms in by_area)
    order = np.argsort(-sign * c / b)
    return Evidence(c[order].cumsum(), b[order].cumsum()).score(sign).max(initial=0)
