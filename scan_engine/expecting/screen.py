"""The standing screen: small zones over windows of up to four weeks, which find slow and rare outbreaks."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods, neighbourhoods
from ..settings import RULE
from .evidence import Evidence
from .noise import fit_correlation, known_median
from .windows import Sums


class Zones(NamedTuple):
    """One step's zones with some evidence. Those of one stream and window share no area."""

    stream: Ints
    window: Ints
    score: Floats
    cases: Floats
    areas: Ints  # [zone, place], padded with -1
    top: Floats  # each stream's highest score, however low; 0 where no zone has enough cases
    correlation: Floats  # [stream, window]: of neighbours' noise, which the scores allow for

    def areas_of(self, zone: int) -> Ints:
        return np.sort(self.areas[zone][self.areas[zone] >= 0])

    def flagged(self, shape: tuple[int, ...]) -> Mask:
        """The [stream, area] cells in a zone with strong evidence."""
        cells = np.zeros(shape, bool)
        for zone in np.flatnonzero(self.score > RULE.strong_evidence).tolist():
            cells[self.stream[zone], self.areas_of(zone)] = True
        return cells


def nearest(areas: Areas) -> Neighbourhoods:
    """The areas that a zone is drawn from, and that lie beside each. On a small map, at most half of it."""
    return neighbourhoods(areas, max(min(RULE.zone_areas, len(areas) // 2), 1))


class Screen:
    """The search for zones. It replaces its attributes on each step, so a shallow copy is a snapshot."""

    def __init__(self, windows: Ints) -> None:
        self.windows = windows
        self._recent_correlations: tuple[Floats, ...] = ()

    def search(self, near: Neighbourhoods, sums: Sums, dispersion: Floats) -> Zones:
        """One step's zones. `dispersion` is δ, as [stream, window, 1]."""
        phi = dispersion_of_sums(sums, dispersion)
        evidence = Evidence(sums.observed / phi, sums.expected / phi)
        fit = fit_correlation(*evidence, near.start, near.member, RULE.outlier_sd)
        self._recent_correlations = (*self._recent_correlations, fit)[-RULE.recent_steps :]
        correlation = np.maximum(known_median(np.array(self._recent_correlations)), 0)
        return best_zones(near, self.windows, sums.observed, evidence, correlation, RULE.evidence)


def best_zones(
    near: Neighbourhoods, windows: Ints, cases: Floats, evidence: Evidence, correlation: Floats, least_score: float
) -> Zones:
    """The zones that score over `least_score`. `cases` and `evidence` are [stream, window, area]."""
    cases, c, b = (np.ascontiguousarray(terms) for terms in (cases, *evidence))
    limits = RULE.zone_areas, RULE.zone_cases, RULE.raised_ratio, least_score
    rows, score, areas, top = _search(cases, c, b, correlation, near.start, near.member, *limits)
    in_zones = cases[rows[:, :1], rows[:, 1:], areas].sum(axis=1, where=areas >= 0)
    return Zones(rows[:, 0], windows[rows[:, 1]], score, in_zones, areas, top, correlation)


def dispersion_of_sums(sums: Sums, dispersion: Floats) -> Floats:
    """φ, from δ."""
    return 1 + dispersion * _noise_size(sums) + sums.error * sums.expected


def _noise_size(sums: Sums) -> Floats:
    """What δ is multiplied by. The screen's threshold has a low ceiling, so it must allow for more than the scan.

    A small area is noisier than its size says, since cases come in households and batches: it is drawn half-way to the
    mean area, by ratio. Noisy counts are also skewed: a third of the way to the count gives a gamma's likelihood ratio.
    """
    b = sums.expected
    size = np.sqrt(b * np.maximum(b, b.mean(axis=2, keepdims=True)))
    return np.cbrt(size * size * np.maximum(size, sums.observed))


@leaf
def _best_zone(
    cases: Floats, c: Floats, b: Floats, correlation: float, near: Ints, fewest: float, ratio: float, zone: Ints
) -> float:
    """Walk out from a centre, and take each area that adds to the score. Writes them to `zone`."""
    size = 0
    total_cases = 0.0
    total_c = 0.0
    total_b = 0.0
    best = 0.0
    for area in near:
        if c[area] > ratio * b[area]:
            x = total_c + c[area]
            y = total_b + b[area]
            score = (x * math.log(x / y) + y - x) / (1 + correlation * size)
            if score > best or total_cases < fewest:
                zone[size] = area
                size += 1
                total_cases += cases[area]
                total_c = x
                total_b = y
                best = score
        elif size == 0:
            break
    for place in range(size, len(zone)):
        zone[place] = -1
    return best if total_cases >= fewest else 0.0


@kernel
def _search(
    cases: Floats, c: Floats, b: Floats, correlation: Floats, start: Ints, member: Ints,
    most: int, fewest: float, ratio: float, least_score: float,
) -> tuple[Ints, Floats, Ints, Floats]:  # fmt: skip
    """Each stream's and window's best zones that share no area, and each stream's top score."""
    streams, windows, areas = c.shape
    scores = np.empty(areas)
    zones = np.empty((areas, most), np.int64)
    top = np.zeros(streams)
    capacity = streams * windows * areas
    rows = np.empty((capacity, 2), np.int64)
    kept_scores = np.empty(capacity)
    kept_zones = np.empty((capacity, most), np.int64)
    kept = 0
    for stream in range(streams):
        for window in range(windows):
            window_cases = cases[stream, window]
            window_c = c[stream, window]
            window_b = b[stream, window]
            for centre in range(areas):
                near = member[start[centre] : start[centre + 1]]
                scores[centre] = _best_zone(
                    window_cases, window_c, window_b, correlation[stream, window], near, fewest, ratio, zones[centre]
                )
                top[stream] = max(top[stream], scores[centre])
            taken = np.zeros(areas + 1, np.bool_)  # the extra place is for the padding, -1
            centres = np.nonzero(scores > least_score)[0]
            for centre in centres[np.argsort(-scores[centres], kind="mergesort")]:
                is_free = True
                for area in zones[centre]:
                    is_free &= area < 0 or not taken[area]
                if is_free:
                    rows[kept, 0] = stream
                    rows[kept, 1] = window
                    kept_scores[kept] = scores[centre]
                    for place in range(most):
                        area = zones[centre, place]
                        kept_zones[kept, place] = area
                        taken[area] = True
                    kept += 1
    return rows[:kept].copy(), kept_scores[:kept].copy(), kept_zones[:kept].copy(), top
