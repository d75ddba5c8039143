"""Fast subset sums for many hypotheses at once.

A *path* lists areas outwards from a centre. An outbreak reaches the first few, and affects each of those with the
path's density. With f = 1 - density + density × likelihood ratio for each area, all the subsets of the first j areas
weigh f₁f₂…fⱼ together. So one sweep along a path sums over all its sizes and subsets (Neill 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf

LARGEST_LOG_RATIO = 80.0
"""Ratios are held as float32, which ends near exp(88). A path with a larger one is summed in logarithms."""
_LARGEST_LOG_PRODUCT = 600.0  # float64 ends near exp(709)
_NEGLIGIBLE = 40.0  # a term this far under the largest, in logarithms, is lost in rounding


class Paths(NamedTuple):
    """Path `i` is `member[start[i]:start[i + 1]]`."""

    start: Ints
    member: Ints
    weight: Floats  # for each entry, the prior probability of reaching just so far along that path
    density: Floats  # for each path

    def only(self, chosen: Ints) -> tuple["Paths", Ints]:
        """Some of the paths, with their areas numbered afresh; and the old numbers of those areas."""
        lengths = self.start[chosen + 1] - self.start[chosen]
        start = np.concatenate([[0], np.cumsum(lengths)])
        entries = np.repeat(self.start[chosen] - start[:-1], lengths) + np.arange(start[-1])
        member = self.member[entries]
        is_on_one = np.bincount(member) > 0
        new_number = (np.cumsum(is_on_one) - 1).astype(member.dtype)
        return Paths(start, new_number[member], self.weight[entries], self.density[chosen]), np.flatnonzero(is_on_one)


class Ratios(NamedTuple):
    """Each area's likelihood ratio under each hypothesis."""

    logs: Floats  # [area, hypothesis]
    values: Floats  # the same without logarithms, up to `LARGEST_LOG_RATIO`
    top: Floats  # each area's largest logarithm

    @staticmethod
    def of(logs: Floats) -> "Ratios":
        logs = np.ascontiguousarray(logs, np.float32)
        # Arithmetic on the smallest floats is very slow, and they add nothing.
        values = logs.clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)
        np.exp(values, out=values)
        return Ratios(logs, values, logs.max(axis=1))

    def only(self, areas: Ints, hypotheses: Ints) -> "Ratios":
        return Ratios.of(self.logs[np.ix_(areas, hypotheses)])

    def write(self, areas: Ints, logs: Floats) -> None:
        for whole, part in zip(self, Ratios.of(logs), strict=True):
            whole[areas] = part


@leaf
def _fits_floats(areas: Ints, density: float, top: Floats) -> bool:
    """Whether a path can be summed without logarithms.

    At a density of 1 the limit is lower. No area can then be spared, so the floor under the smallest ratios would show
    through a large product.
    """
    total = 0.0
    for area in areas:
        if top[area] > LARGEST_LOG_RATIO:
            return False
        total += max(top[area], 0.0)
    if density < 1:
        return total < _LARGEST_LOG_PRODUCT
    return total < _NEGLIGIBLE


@leaf
def _log_sum(first: float, second: float) -> float:
    larger = max(first, second)
    smaller = min(first, second)
    if smaller > larger - _NEGLIGIBLE:
        return larger + math.log1p(math.exp(smaller - larger))
    return larger


@leaf
def _sweep_for_mass(areas: Ints, weight: Floats, density: float, ratios: Floats, beyond: Floats, mass: Floats) -> None:
    """Write each hypothesis's `mass`: that of the subsets with at least one area, counted by their first.

    The sweep runs inwards. `beyond` holds the mass of all that can happen after an area, given that it is reached.
    """
    spared = 1 - density
    beyond[:] = 0.0
    mass[:] = 0.0
    for place in range(len(areas) - 1, -1, -1):
        ratio = ratios[areas[place]]
        stopping = weight[place]
        for hypothesis in range(len(mass)):
            after = stopping + beyond[hypothesis]
            affected = density * ratio[hypothesis] * after
            mass[hypothesis] = spared * mass[hypothesis] + affected
            beyond[hypothesis] = spared * after + affected


@leaf
def _sweep_for_areas(
    areas: Ints, weight: Floats, density: float, ratios: Floats, before: Floats, beyond: Floats, by_area: Floats
) -> None:
    """Add the mass in which each area is affected: all that can happen before it, times its own, times all beyond.

    `before` starts as each hypothesis's prior.
    """
    spared = 1 - density
    last = len(areas) - 1
    beyond[last] = weight[last]
    for place in range(last, 0, -1):
        ratio = ratios[areas[place]]
        here = beyond[place]
        nearer = beyond[place - 1]
        stopping = weight[place - 1]
        for hypothesis in range(len(before)):
            nearer[hypothesis] = stopping + (spared + density * ratio[hypothesis]) * here[hypothesis]
    for place, area in enumerate(areas):
        ratio = ratios[area]
        here = beyond[place]
        row = by_area[area]
        for hypothesis in range(len(before)):
            affected = density * ratio[hypothesis] * before[hypothesis]
            row[hypothesis] += affected * here[hypothesis]
            before[hypothesis] = spared * before[hypothesis] + affected


@leaf
def _best_subsets(areas: Ints, weight: Floats, density: float, logs: Floats, running: Floats, best: Floats) -> None:
    """Write the log mass of each hypothesis's single best subset and size."""
    log_density = math.log(density)
    log_spared = np.log1p(-density)
    running[:] = 0.0
    best[:] = -np.inf
    for place, area in enumerate(areas):
        log_weight = np.log(weight[place])
        for hypothesis in range(len(best)):
            running[hypothesis] += max(log_density + logs[area, hypothesis], log_spared)
            best[hypothesis] = max(best[hypothesis], running[hypothesis] + log_weight)


@leaf
def _sweep_in_logs(
    areas: Ints, weight: Floats, density: float, logs: Floats, hypothesis: int, beyond: Floats, by_place: Floats
) -> float:
    """Both sweeps for one hypothesis, in logarithms. Returns its mass, and writes each area's to `by_place`."""
    log_density = math.log(density)
    log_spared = np.log1p(-density)
    mass = -np.inf
    onwards = -np.inf
    for place in range(len(areas) - 1, -1, -1):
        beyond[place] = _log_sum(np.log(weight[place]), onwards)
        affected = log_density + logs[areas[place], hypothesis] + beyond[place]
        mass = _log_sum(log_spared + mass, affected)
        onwards = _log_sum(log_spared + beyond[place], affected)
    before = 0.0
    for place, area in enumerate(areas):
        affected = log_density + logs[area, hypothesis] + before
        by_place[place] = affected + beyond[place]
        before = _log_sum(log_spared + before, affected)
    return mass


def path_log_masses(paths: Paths, chosen: Ints, ratios: Ratios, prior: Floats) -> Floats:
    """Each chosen path's *mass* is prior × likelihood ratio, summed over hypotheses and subsets that are not empty."""
    return _sum_paths(paths, chosen, ratios, prior, math.inf, np.zeros((0, 0)))[0]


def hypothesis_masses(paths: Paths, chosen: Ints, ratios: Ratios, prior: Floats, shift: float) -> Floats:
    """Each hypothesis's mass on the chosen paths, divided by exp(`shift`)."""
    return _sum_paths(paths, chosen, ratios, prior, shift, np.zeros((0, 0)))[1]


def with_areas(paths: Paths, ratios: Ratios, prior: Floats, shift: float) -> tuple[Floats, Floats]:
    """Each hypothesis's mass on all the paths, and the part in which each area is affected, [area, hypothesis]."""
    every_path = np.arange(len(paths.density))
    by_area = np.zeros(ratios.logs.shape)
    _, by_hypothesis = _sum_paths(paths, every_path, ratios, prior, shift, by_area)
    return by_hypothesis, by_area


@kernel
def _sum_paths(
    paths: Paths, chosen: Ints, ratios: Ratios, prior: Floats, shift: float, by_area: Floats
) -> tuple[Floats, Floats]:
    """Returns the paths' log masses and the hypotheses' masses, and adds to `by_area` unless it is empty."""
    hypotheses = len(prior)
    longest = 1
    for path in chosen:
        longest = max(longest, paths.start[path + 1] - paths.start[path])
    beyond = np.empty((longest, hypotheses))
    mass = np.empty(hypotheses)
    scratch = np.empty(hypotheses)
    log_beyond = np.empty(longest)
    by_place = np.empty(longest)
    log_prior = np.log(prior)
    if shift < _LARGEST_LOG_PRODUCT + _NEGLIGIBLE:
        scaled_prior = prior * math.exp(-shift)
    else:  # beside so large a mass, any path that fits in floats is negligible
        scaled_prior = np.zeros(hypotheses)
    log_masses = np.full(len(chosen), -np.inf)
    by_hypothesis = np.zeros(hypotheses)
    for position, path in enumerate(chosen):
        areas = paths.member[paths.start[path] : paths.start[path + 1]]
        weight = paths.weight[paths.start[path] : paths.start[path + 1]]
        density = paths.density[path]
        if _fits_floats(areas, density, ratios.top):
            _sweep_for_mass(areas, weight, density, ratios.values, scratch, mass)
            total = 0.0
            for hypothesis in range(hypotheses):
                total += prior[hypothesis] * mass[hypothesis]
                by_hypothesis[hypothesis] += scaled_prior[hypothesis] * mass[hypothesis]
                scratch[hypothesis] = scaled_prior[hypothesis]
            log_masses[position] = np.log(total)
            if len(by_area):
                _sweep_for_areas(areas, weight, density, ratios.values, scratch, beyond, by_area)
            continue

        # Logarithms are slow, so skip each hypothesis that would be negligible even if all its subsets were its best.
        _best_subsets(areas, weight, density, ratios.logs, scratch, mass)
        mass += log_prior
        least = mass.max() - _NEGLIGIBLE - len(areas) * math.log(2)
        for hypothesis in range(hypotheses):
            if not mass[hypothesis] > least:
                continue
            log_mass = _sweep_in_logs(areas, weight, density, ratios.logs, hypothesis, log_beyond, by_place)
            log_masses[position] = _log_sum(log_masses[position], log_mass + log_prior[hypothesis])
            by_hypothesis[hypothesis] += math.exp(log_mass + log_prior[hypothesis] - shift)
            if not len(by_area):
                continue
            for place in range(len(areas)):
                by_area[areas[place], hypothesis] += math.exp(by_place[place] + log_prior[hypothesis] - shift)
    return log_masses, by_hypothesis
