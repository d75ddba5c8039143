"""The standing screen: small zones over windows of up to four weeks, which find slow and rare outbreaks."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..base.poisson import one_sided_score
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods, neighbourhoods
from ..settings import RULE
from .any_place.recount import Recount
from .any_place.sums import CasesByArea, grow_zones
from .evidence import Evidence
from .noise import fit_correlation, known_median
from .windows import Sums

_LIMITS = RULE.zone_areas, RULE.zone_cases, RULE.raised_ratio


class _Grown(NamedTuple):
    """Every centre's zone. Arrays are [stream, window, centre]."""

    scores: Floats  # 0 for a zone with too few cases
    cases: Floats
    areas: Ints  # with the zone's places last, padded with -1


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


class SharedCases(NamedTuple):
    """Where cases have several places: the step's recount, and those cases in its longest window."""

    recount: Recount
    cases: CasesByArea


class Screen:
    """The search for zones. It replaces its attributes on each step, so a shallow copy is a snapshot."""

    def __init__(self, windows: Ints) -> None:
        self.windows = windows
        self._recent_correlations: tuple[Floats, ...] = ()

    def search(self, near: Neighbourhoods, sums: Sums, dispersion: Floats, shared: SharedCases | None = None) -> Zones:
        """One step's zones. `dispersion` is δ, as [stream, window, 1]."""
        phi = dispersion_of_sums(sums, dispersion)
        evidence = Evidence(sums.observed / phi, sums.expected / phi)
        fit = fit_correlation(*evidence, near.start, near.member, RULE.outlier_sd)
        self._recent_correlations = (*self._recent_correlations, fit)[-RULE.recent_steps :]
        correlation = np.maximum(known_median(np.array(self._recent_correlations)), 0)
        if shared:
            grown = _grown_by_any_place(near, self.windows, sums, 1 / phi, correlation, shared)
            return _best_apart(self.windows, grown, correlation, RULE.evidence)
        return best_zones(near, self.windows, sums.observed, evidence, correlation, RULE.evidence)


def best_zones(
    near: Neighbourhoods, windows: Ints, cases: Floats, evidence: Evidence, correlation: Floats, least_score: float
) -> Zones:
    """The zones that score over `least_score`. `cases` and `evidence` are [stream, window, area]."""
    cases, c, b = (np.ascontiguousarray(terms) for terms in (cases, *evidence))
    grown = _grow(cases, c, b, correlation, near.start, near.member, *_LIMITS)
    return _best_apart(windows, _Grown(*grown), correlation, least_score)


def _grown_by_any_place(
    near: Neighbourhoods, windows: Ints, sums: Sums, weight: Floats, correlation: Floats, shared: SharedCases
) -> _Grown:
    shape = sums.observed.shape
    grown = _Grown(np.empty(shape), np.empty(shape), np.empty((*shape, RULE.zone_areas), np.int64))
    for stream, window in np.ndindex(shape[:2]):
        at = stream, window
        observed = np.ascontiguousarray(sums.observed[at])
        expected = np.ascontiguousarray(sums.expected[at])
        weights = np.ascontiguousarray(weight[at])
        zones = grow_zones(
            observed, expected, weights, float(correlation[at]), near.start, near.member,
            shared.cases, shared.recount.history, stream, int(windows[window]), *_LIMITS,
        )  # fmt: skip
        grown.scores[at], grown.cases[at], grown.areas[at] = zones
    return grown


def _best_apart(windows: Ints, grown: _Grown, correlation: Floats, least_score: float) -> Zones:
    """The best zones that share no area."""
    stream, window, centre = _disjoint(grown.scores, grown.areas, least_score).T.copy()
    at = stream, window, centre
    top = grown.scores.max(axis=(1, 2))
    return Zones(stream, windows[window], grown.scores[at], grown.cases[at], grown.areas[at], top, correlation)


def dispersion_of_sums(sums: Sums, dispersion: Floats) -> Floats:
    """φ, the variance of each sum over its mean, from δ and the baseline's error."""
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
) -> tuple[float, float]:
    """Walk out from a centre, and write each area that adds to the score to `zone`. Returns the score and cases."""
    size = 0
    total_cases = 0.0
    total_c = 0.0
    total_b = 0.0
    best = 0.0
    for area in near:
        if c[area] > ratio * b[area]:
            grown_c = total_c + c[area]
            grown_b = total_b + b[area]
            score = one_sided_score(grown_c, grown_b, 1) / (1 + correlation * size)
            if score > best or total_cases < fewest:
                zone[size] = area
                size += 1
                total_cases += cases[area]
                total_c = grown_c
                total_b = grown_b
                best = score
        elif size == 0:  # the centre itself is not raised
            break
    for place in range(size, len(zone)):
        zone[place] = -1
    if total_cases >= fewest:
        return best, total_cases
    return 0.0, total_cases


@kernel
def _grow(
    cases: Floats, c: Floats, b: Floats, correlation: Floats, start: Ints, member: Ints,
    most: int, fewest: float, ratio: float,
) -> tuple[Floats, Floats, Ints]:  # fmt: skip
    """The fields of `_Grown`."""
    streams, windows, areas = c.shape
    scores = np.empty(c.shape)
    zone_cases = np.empty(c.shape)
    zones = np.empty((streams, windows, areas, most), np.int64)
    for stream in range(streams):
        for window in range(windows):
            window_cases = cases[stream, window]
            window_c = c[stream, window]
            window_b = b[stream, window]
            for centre in range(areas):
                near = member[start[centre] : start[centre + 1]]
                zone = zones[stream, window, centre]
                scores[stream, window, centre], zone_cases[stream, window, centre] = _best_zone(
                    window_cases, window_c, window_b, correlation[stream, window], near, fewest, ratio, zone
                )
    return scores, zone_cases, zones


@kernel
def _disjoint(scores: Floats, zones: Ints, least_score: float) -> Ints:
    """The stream, window and centre of each stream's and window's best zones that share no area."""
    streams, windows, areas = scores.shape
    kept = np.empty((scores.size, 3), np.int64)
    count = 0
    for stream in range(streams):
        for window in range(windows):
            taken = np.zeros(areas + 1, np.bool_)  # the extra place is for the padding, -1
            by_centre = scores[stream, window]
            centres = np.nonzero(by_centre > least_score)[0]
            for centre in centres[np.argsort(-by_centre[centres], kind="mergesort")]:
                is_free = True
                for area in zones[stream, window, centre]:
                    is_free &= area < 0 or not taken[area]
                if is_free:
                    for area in zones[stream, window, centre]:
                        taken[area] = True
                    kept[count, 0] = stream
                    kept[count, 1] = window
                    kept[count, 2] = centre
                    count += 1
    return kept[:count]
