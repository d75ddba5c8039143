"""The settings of a study: one period, judged by Monte Carlo."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from .fields import Choice, Number, Several, date_range, one_date, option, switch
from .models import MODELS

FURTHER = ("apart", "centres-apart", "centre-outside", "no-centre-inside", "no-mutual-centres", "any")
_SHARE = Number(0, 1)
_option = functools.partial(option, section="study")


@dataclass(frozen=True, kw_only=True)
class FirstStudySettings:
    """The settings of a study that release 1.0 can read."""

    study: str | None = _option(
        None,
        "Study",
        "Judge one period by Monte Carlo, as SaTScan does. Retrospective windows may end before it does; "
        "seasonal ones come round each year.",
        Choice(["prospective", "retrospective", "seasonal"]),
    )
    since: str | None = _option(None, "Start of the period", "Such as 2024-01-31. Default: the first date.", one_date)
    block: int = _option(
        1, "Steps in a block", "Windows are whole blocks, counted back from the end.", Number(1, 10**6, True)
    )
    w_min: int = _option(1, "Shortest window", "In blocks, as is W_max.", Number(1, 10**5, True))
    whole_map: bool = _option(False, "Purely temporal", "Look for times, and not places.", switch)
    ellipses: Sequence[float] = _option(
        (), "Ellipses", "Axis ratios to try beside circles, such as 1.5,2,3,4,5.", Several(Number(1, 100), 10)
    )
    angles: Sequence[int] = _option(
        (), "Angles", "How many for each ratio. Default: three times it.", Several(Number(1, 180, True), 10)
    )
    ellipse_penalty: float = _option(
        0.5, "Ellipse penalty", "How much thin shapes are marked down: 0, 0.5 or 1.", Number(0, 10)
    )
    trend: str | None = _option(
        None,
        "Time trend",
        "Allow for a steady trend, for each block's level, or for it by strata.",
        Choice(["log-linear", "levels", "strata"]),
    )
    trend_percent: float | None = _option(
        None, "Trend a year, %", "With numbered steps, it is for a step. Default: fitted.", Number(-99.99, 10**4)
    )
    add_scores: bool = _option(False, "Add the streams' scores", "In place of adding their counts.", switch)
    min_risk: float = _option(1.0, "Least relative risk", "For a rise, against the outside.", Number(1))
    max_risk: float = _option(1.0, "Most relative risk", "For a fall.", Number(0, 1))
    min_cases_low: float = _option(0.0, "Fewest cases in a fall", "A fall with fewer is no cluster.", Number())
    further: str = _option("apart", "Further clusters", "How they may overlap likelier ones.", Choice(FURTHER))
    gumbel: bool = _option(
        False, "Gumbel p-values", "From a curve fitted to the replicates, so they can be smaller.", switch
    )


@dataclass(frozen=True, kw_only=True)
class StudySettings(FirstStudySettings):
    """All the settings of a study."""

    model: str | None = _option(
        None, "Model of the study", "Default: that of the score, or of the outcome.", Choice(MODELS)
    )
    starts: str | None = _option(None, "Windows start within", "Dates, as FROM..TO.", date_range)
    ends: str | None = _option(None, "Windows end within", "Dates, as FROM..TO.", date_range)
    with_whole_period: bool = _option(False, "Also purely spatial", "The whole period is a window too.", switch)
    with_whole_map: bool = _option(False, "Also purely temporal", "The whole map can be a cluster too.", switch)
    circle_share: float = _option(0.5, "Largest circle, by the file", "The most of all the circle sizes.", _SHARE)
    isotonic: bool = _option(False, "Isotonic", "The risk may fall in steps from the centre outwards.", switch)
    area_levels: bool = _option(False, "Allow for each area's level", "So that only changes in time count.", switch)
    net_scores: bool = _option(
        False, "Adjust across streams", "A stream that goes the other way takes its score off the others'.", switch
    )
    listed_share: float | None = _option(None, "Largest circle listed", "Replicates still try the larger ones.", _SHARE)
    listed_r: float | None = _option(None, "Largest radius listed", "Replicates still try the larger ones.", Number())
    listed_circle_share: float | None = _option(
        None, "Largest listed, by the file", "As a share of all the circle sizes.", _SHARE
    )
    drop_commonplace: bool = _option(
        False, "Drop commonplace clusters", "Leave out further clusters that every replicate beats.", switch
    )
    gini: str | None = _option(
        None,
        "Gini clusters",
        "List the set of smaller clusters that best explains the map, beside the usual ones or alone.",
        Choice(["beside", "only"]),
    )
    gini_shares: Sequence[float] = _option(
        (), "Gini sizes", "The largest circles to try, as shares. Default: 15, from 0.01 to 0.5.", Several(_SHARE, 50)
    )
    gini_p: float = _option(0.05, "Gini p-value", "A cluster counts towards it at this p-value or less.", _SHARE)
    iterations: int = _option(
        1, "Iterations", "Take the top cluster out and scan again, up to so many scans.", Number(1, 32_000, True)
    )
    iteration_p: float = _option(0.05, "Iteration p-value", "Go on while the top one's is this or less.", _SHARE)
    drilldown: bool = _option(False, "Drill down", "Scan again inside each unusual cluster.", switch)
    drilldown_p: float = _option(0.05, "Drilldown p-value", "A cluster is unusual at this or less.", _SHARE)
    drilldown_areas: int = _option(2, "Fewest areas to drill into", "In the cluster.", Number(2, 10**6, True))
    drilldown_cases: float = _option(10.0, "Fewest cases to drill into", "In the cluster.", Number())
    gumbel_tail: bool = _option(
        False, "Gumbel for the rarest", "Use that curve only where under 9 replicates reach a cluster.", switch
    )
    run_every: float | None = _option(
        None, "Days between runs", "For the recurrence interval. Default: one block.", Number(0, 10**5, strict=True)
    )
