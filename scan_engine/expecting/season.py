"""An area's own season, such as a beach's or a college's. The map's is part of its level."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..data.timeline import STEP_DAYS, Timeline
from ..settings import FACTORS, RULE
from .evidence import Evidence

_PARTS_OF_A_YEAR = 13  # of four weeks each


class Seasons:
    """Days are added up into weeks, here called bins. Methods replace the attributes, so a copy is a snapshot."""

    def __init__(self, timeline: Timeline) -> None:
        self._stride = 7 if timeline.step == "day" else 1
        bin_days = timeline.days * self._stride
        self._year = STEP_DAYS["year"] / bin_days
        self._half_width = int(FACTORS.season_days / bin_days) // 2
        self._bins: tuple[Floats, ...] = ()  # each [cases or exposure, stream, area]
        self._steps = 0
        self._open_bin: Floats | float = 0.0
        self._learned: Floats | None = None
        self._years = 0
        self._support: Floats | float = 0.0  # this year's evidence for a season that was seen only once
        self.error: Floats | float = 0.0  # the factor's relative variance

    @staticmethod
    def can_have(timeline: Timeline) -> bool:
        return timeline.step in ("day", "week", "fortnight", "month", "quarter", "period") and timeline.days < 100

    def factor(self) -> Floats | float:
        """The next step's factors, [stream, area]; a plain 1 where no area is in its season."""
        if self._learned is None:
            return 1.0
        return np.where(self._support > -RULE.slight_evidence, self._learned, 1.0)

    def confirm(self, counts: Floats, baseline: Floats, spread: Floats) -> None:
        """One year cannot tell a season from an outbreak, so it stands only while this year's counts bear it out.

        `baseline` is what is expected without this factor, and `spread` its relative variance beyond Poisson's.
        """
        if self._learned is None or self._years > 1:
            return
        log_likelihood_ratio = counts * np.log(self._learned) - baseline * (self._learned - 1)
        gain = log_likelihood_ratio / (1 + spread * baseline)
        support = np.clip(self._support + np.nan_to_num(gain), -RULE.evidence, RULE.evidence)
        self._support = np.where(self._learned == 1, 0, support)

    def record(self, counts: Floats, exposure: Floats, admitted: Mask, dispersion: Floats) -> None:
        """Take in a step's [stream, area] cells. `dispersion` is a bin's δ, [stream, 1]."""
        cells = [np.where(admitted, values, 0) for values in (counts, exposure)]
        self._open_bin = self._open_bin + np.array(cells, np.float32)
        self._steps += 1
        if self._steps % self._stride == 0:
            most_bins = round((FACTORS.years + 0.5) * self._year)
            self._bins = (*self._bins, np.asarray(self._open_bin))[-most_bins:]
            self._open_bin = 0.0
            self._fit(dispersion)

    def _fit(self, dispersion: Floats) -> None:
        """Learn the next bin's factors from the same weeks of earlier years."""
        centres = [len(self._bins) - round(years * self._year) for years in range(1, FACTORS.years + 1)]
        years = [self._same_weeks(centre, dispersion) for centre in centres if centre >= 0]
        self._learned = None
        self.error = 0.0
        self._years = len(years)
        if not years:
            return
        cases, expected = np.array(years).swapaxes(0, 1)
        cases, expected = _as_far_as_they_agree(cases, expected, dispersion)
        phi = 1 + dispersion * expected / len(years)
        evidence = Evidence(cases / phi, expected / phi)
        # A fall that was chance would raise false alarms, so one year must show it twice as plainly.
        evidence_of_a_fall = evidence.score(-1)
        if len(years) == 1:
            evidence_of_a_fall = evidence_of_a_fall / 2
        is_season = np.maximum(evidence.score(1), evidence_of_a_fall) > RULE.evidence
        if is_season.any():
            self._learned = np.where(is_season, (cases + 0.5) / (expected + 0.5), 1)
            self.error = np.where(is_season, phi / (cases + 1), 0)
        if not is_season.any() or self._years > 1:
            self._support = 0.0

    def _same_weeks(self, centre: int, dispersion: Floats) -> tuple[Floats, Floats]:
        """The cases around an earlier bin, and those expected at the share that was typical of the year around it."""
        length = round(self._year)
        first = max(centre - length // 2, 0)
        year = np.array(self._bins[first : first + length], float)
        middle = centre - first
        same_weeks = slice(max(middle - self._half_width, 0), middle + self._half_width + 1)
        cases, exposure = year[same_weeks].sum(axis=0)
        return cases, exposure * _typical_share(year, dispersion)


def _typical_share(year: Floats, dispersion: Floats) -> Floats:
    """Each area's share over the parts of a year that are near its median.

    `year` is [bin, cases or exposure, stream, area].
    """
    starts = np.arange(0, len(year), max(len(year) // _PARTS_OF_A_YEAR, 1))
    cases, exposure = np.add.reduceat(year, starts).swapaxes(0, 1)
    shares = np.sort(np.where(exposure > 0, (cases + 0.5) / (exposure + 1e-300), np.inf), axis=0)
    known = (exposure > 0).sum(axis=0, keepdims=True)
    middle = np.maximum(known - 1, 0) // 2
    median = np.where(known > 0, np.take_along_axis(shares, middle, axis=0), 0)[0]
    phi = 1 + dispersion * median * exposure
    is_typical = Evidence(cases / phi, median * exposure / phi).either_way() < RULE.evidence
    cases = cases.sum(axis=0, where=is_typical)
    exposure = exposure.sum(axis=0, where=is_typical)
    return np.where(exposure > 0, (cases + 0.5) / (exposure + 1e-300), median)


def _as_far_as_they_agree(cases: Floats, expected: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The sums of [year, stream, area] cells, each held near the median year's ratio, so an outbreak is no season.

    Of two middle years, the nearer to 1 is taken.
    """
    ratios = np.sort((cases + 0.5) / (expected + 0.5), axis=0)
    lower_middle = ratios[(len(ratios) - 1) // 2]
    upper_middle = ratios[len(ratios) // 2]
    agreed = expected * np.clip(1, lower_middle, upper_middle)
    reach = RULE.outlier_sd * np.sqrt((agreed + 1) * (1 + dispersion * agreed))
    return np.clip(cases, agreed - reach, agreed + reach).sum(axis=0), expected.sum(axis=0)
