"""The constants that decide the alarms, all in one record.

The rule itself is stated at the top of watching/watcher.py, and for users in docs/methods/alarms.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rule:
    """Evidence is a quasi-Poisson score. `period` and `screen_windows` are given for daily steps, then longer ones."""

    # Throughout
    period: tuple[int, int] = (7, 2)
    """The steps over which rhythms of reporting cancel."""
    outlier_sd: float = 3.0
    """A count further than this from its expected value is an outlier. Its square, halved, is `evidence`."""
    slight_evidence: float = 1.5
    """The score that is needed to call a trend, or to say that a rise has subsided."""
    strong_evidence: float = 12.0
    """The score that is needed for a shortfall of reports, or for a surge inside an episode."""
    raised_ratio: float = 1.25
    """Counts are raised at this many times those expected, and short at its inverse."""
    surely_seen: float = 15.0
    """Where this many cases are expected, seeing none is not chance. Ratios of the map's cases have it as a prior."""
    fewest_values: int = 80
    """Noise and thresholds rest on at least this many residuals or top scores."""

    # What is usual
    settling_steps: int = 7
    """A baseline from history rests on too little before this step."""
    recent_steps: int = 14
    """The steps behind the level's forecast and the noise's median. The screen's history is padded by as many."""
    level_steps: int = 56
    """The steps behind the weekday factors and a sparse map's level. The four-week allowance phases in over them."""
    prior_cases: float = 5.0
    """The weight, in cases, of a forecast against what is then seen. An area's population weighs at most as much.

    It is also the fewest expected cases by which an episode can be seen to have faded.
    """
    long_history: float = 12.0
    """An area's recent share is drawn towards a history this many times as long."""
    visitors: float = 0.05
    """The share of the mean population that is added to each area's, since cases turn up where few live."""
    fewest_areas: int = 5
    """On a smaller map an outbreak would set the level and hide itself, so the level is only a weekday factor."""
    most_dispersion: float = 2.0
    """The highest dispersion δ that is fitted. A map that looks noisier than this is full of outbreaks."""
    lasting_histories: int = 3
    """An area that has been raised for this many times the baseline's history is accepted as it is."""
    punctual_share: float = 0.25
    """Unless this share of the map is at the higher of two levels, that part has risen and the rest is not short."""

    # The screen
    screen_windows: tuple[tuple[int, ...], tuple[int, ...]] = ((3, 7, 14, 28), (1, 2, 4))
    """Single days are left to the scan: on real feeds their peaks are mostly batches of reports."""
    zone_areas: int = 12
    """A zone lies within an area and its nearest, this many in all. The same areas count as being beside it."""
    zone_cases: float = 3.0
    """The fewest cases in a zone."""

    # Thresholds
    shares: tuple[float, float] = (0.65, 0.25)
    """The scan's and the screen's shares of the false alarms. The four-week allowance spends the rest."""
    streams_power: float = 1.25
    """The screen's share is divided by the number of streams to this power: the curve's far tail is a little light."""
    four_week_allowance: float = 3.25
    """The 28-day window's threshold is this much lower. Its days overlap so much that it gives few separate tests."""
    reference_steps: int = 365
    """The most earlier steps that a threshold rests on."""
    upper_quantile: float = 0.9
    """The curve of quiet top scores goes through their median and this quantile."""
    least_scale: float = 1.2
    """The far tail of a top score falls no faster than a Gumbel curve of this scale."""
    prior_scores: float = 10.0
    """The weight, in top scores, that draws a curve's scale to the least, and its slope on volume to 0."""
    scan_ceiling: float = 3.0
    """The history can raise the scan's threshold to about this many times the model's, and no further."""
    screen_margin: float = 1.0
    """The history can raise the screen's curve this far above the logarithm of the areas, and no further."""

    # Episodes
    young_periods: int = 2
    """An episode must be this many periods old before a surge inside it can open another."""

    @property
    def evidence(self) -> float:
        """The score of a region that was fixed beforehand, at `outlier_sd`: about one chance in 750."""
        return self.outlier_sd**2 / 2

    @property
    def least_odds_scale(self) -> float:
        """Log odds spread half as widely as scores: an average over regions is steadier than the best of them."""
        return self.least_scale / 2


RULE = Rule()
