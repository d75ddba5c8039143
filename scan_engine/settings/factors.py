"""The constants of the factors that make an expected count, and of the whole map's watch.

See docs/methods/expected.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Factors:
    """The factors' constants. The factors also use the alarm rule's `evidence`, `outlier_sd` and `raised_ratio`."""

    rhythm_weeks: int = 8
    """The weeks behind an area's weekdays."""
    rhythm_chance: float = 1e-4
    """An area has a rhythm if chance would give weekdays as unlike, week after week, less often than this."""
    silent_periods: int = 2
    """An area that has sent nothing for longer is not merely late."""

    years: int = 5
    """The most earlier years behind a season."""
    season_days: int = 21
    """The stretch of each earlier year that stands for today."""

    longest_delay: tuple[int, int] = (28, 8)
    """In days, or in longer steps. A case that takes longer to be reported is not waited for."""
    delay_histories: int = 6
    """Delays are learned from the onsets of this many times the longest delay."""
    delay_prior_cases: float = 3.0
    """The least weight of the map's delays against an area's own. It is more where the areas are alike."""
    interval: float = 0.9
    """The coverage of the interval for cases that are still to be reported."""

    map_ratio: float = 1.3
    """A rise of the whole map needs this many times its usual level."""
    map_sd: float = 4.0
    """A rise of the whole map also needs this many standard deviations above its usual level."""
    map_steadying: float = 20.0
    """Cases added to a step of the map's history before it is judged, so that a sparse one does not pass for a rise."""


FACTORS = Factors()
