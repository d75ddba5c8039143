"""The settings of a study: one period, judged by Monte Carlo."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from .fields import Choice, Number, Several, date_range, one_date, setting, switch
from .models import MODELS
from .stages import Stage

FURTHER = ("apart", "centres-apart", "centre-outside", "no-centre-inside", "no-mutual-centres", "any")
_SHARE = Number(0, 1)
_setting = functools.partial(setting, section="study")


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """The settings of a study. Changing any of them asks for one."""

    study: str | None = _setting(
        None,
        "Study",
        "Judge one period by Monte Carlo, as SaTScan does. Retrospective windows may end before it does; "
        "seasonal ones come round each year.",
        Choice(["prospective", "retrospective", "seasonal"]),
        Stage.CELLS,
        always_saved=True,
    )
    since: str | None = _setting(
        None,
        "Start of the period",
        "Such as 2024-01-31. Default: the first date.",
        one_date,
        Stage.CELLS,
        always_saved=True,
    )
    block: int = _setting(
        1,
        "Steps in a block",
        "Windows are whole blocks, counted back from the end.",
        Number(1, 10**6, True),
        Stage.CELLS,
        always_saved=True,
    )
    w_min: int = _setting(
        1, "Shortest window", "In blocks, as is W_max.", Number(1, 10**5, True), Stage.CELLS, always_saved=True
    )
    whole_map: bool = _setting(
        False, "Purely temporal", "Look for times, and not places.", switch, Stage.SEARCH, always_saved=True
    )
    ellipses: Sequence[float] = _setting(
        (),
        "Ellipses",
        "Axis ratios to try beside circles, such as 1.5,2,3,4,5.",
        Several(Number(1, 100), 10),
        Stage.SEARCH,
        always_saved=True,
    )
    angles: Sequence[int] = _setting(
        (),
        "Angles",
        "How many for each ratio. Default: three times it.",
        Several(Number(1, 180, True), 10),
        Stage.SEARCH,
        always_saved=True,
    )
    ellipse_penalty: float = _setting(
        0.5,
        "Ellipse penalty",
        "How much thin shapes are marked down: 0, 0.5 or 1.",
        Number(0, 10),
        Stage.SEARCH,
        always_saved=True,
    )
    trend: str | None = _setting(
        None,
        "Time trend",
        "Allow for a steady trend, for each block's level, or for it by strata.",
        Choice(["log-linear", "levels", "strata"]),
        Stage.CELLS,
        always_saved=True,
    )
    trend_percent: float | None = _setting(
        None,
        "Trend a year, %",
        "With numbered steps, it is for a step. Default: fitted.",
        Number(-99.99, 10**4),
        Stage.CELLS,
        always_saved=True,
    )
    add_scores: bool = _setting(
        False, "Add the streams' scores", "In place of adding their counts.", switch, Stage.SEARCH, always_saved=True
    )
    min_risk: float = _setting(
        1.0, "Least relative risk", "For a rise, against the outside.", Number(1), Stage.SEARCH, always_saved=True
    )
    max_risk: float = _setting(1.0, "Most relative risk", "For a fall.", Number(0, 1), Stage.SEARCH, always_saved=True)
    min_cases_low: float = _setting(
        0.0, "Fewest cases in a fall", "A fall with fewer is no cluster.", Number(), Stage.SEARCH, always_saved=True
    )
    further: str = _setting(
        "apart",
        "Further clusters",
        "How they may overlap likelier ones.",
        Choice(FURTHER),
        Stage.LISTING,
        always_saved=True,
    )
    gumbel: bool = _setting(
        False,
        "Gumbel p-values",
        "From a curve fitted to the replicates, so they can be smaller.",
        switch,
        Stage.LISTING,
        always_saved=True,
    )
    model: str | None = _setting(
        None, "Model of the study", "Default: that of the score, or of the outcome.", Choice(MODELS), Stage.CELLS
    )
    starts: str | None = _setting(None, "Windows start within", "Dates, as FROM..TO.", date_range, Stage.CELLS)
    ends: str | None = _setting(None, "Windows end within", "Dates, as FROM..TO.", date_range, Stage.CELLS)
    with_whole_period: bool = _setting(
        False, "Also purely spatial", "The whole period is a window too.", switch, Stage.CELLS
    )
    with_whole_map: bool = _setting(
        False, "Also purely temporal", "The whole map can be a cluster too.", switch, Stage.SEARCH
    )
    circle_share: float = _setting(
        0.5, "Largest circle, by the file", "The most of all the circle sizes.", _SHARE, Stage.SEARCH
    )
    isotonic: bool = _setting(
        False, "Isotonic", "The risk may fall in steps from the centre outwards.", switch, Stage.SEARCH
    )
    area_levels: bool = _setting(
        False, "Allow for each area's level", "So that only changes in time count.", switch, Stage.CELLS
    )
    net_scores: bool = _setting(
        False,
        "Adjust across streams",
        "A stream that goes the other way takes its score off the others'.",
        switch,
        Stage.SEARCH,
    )
    listed_share: float | None = _setting(
        None, "Largest circle listed", "Replicates still try the larger ones.", _SHARE, Stage.LISTING
    )
    listed_r: float | None = _setting(
        None, "Largest radius listed", "Replicates still try the larger ones.", Number(), Stage.LISTING
    )
    listed_circle_share: float | None = _setting(
        None, "Largest listed, by the file", "As a share of all the circle sizes.", _SHARE, Stage.LISTING
    )
    drop_commonplace: bool = _setting(
        False,
        "Drop commonplace clusters",
        "Leave out further clusters that every replicate beats.",
        switch,
        Stage.LISTING,
    )
    gini: str | None = _setting(
        None,
        "Gini clusters",
        "List the set of smaller clusters that best explains the map, beside the usual ones or alone.",
        Choice(["beside", "only"]),
        Stage.LISTING,
    )
    gini_shares: Sequence[float] = _setting(
        (),
        "Gini sizes",
        "The largest circles to try, as shares. Default: 15, from 0.01 to 0.5.",
        Several(_SHARE, 50),
        Stage.LISTING,
    )
    gini_p: float = _setting(
        0.05, "Gini p-value", "A cluster counts towards it at this p-value or less.", _SHARE, Stage.LISTING
    )
    iterations: int = _setting(
        1,
        "Iterations",
        "Take the top cluster out and scan again, up to so many scans.",
        Number(1, 32_000, True),
        Stage.LISTING,
    )
    iteration_p: float = _setting(
        0.05, "Iteration p-value", "Go on while the top one's is this or less.", _SHARE, Stage.LISTING
    )
    drilldown: bool = _setting(False, "Drill down", "Scan again inside each unusual cluster.", switch, Stage.LISTING)
    drilldown_p: float = _setting(
        0.05, "Drilldown p-value", "A cluster is unusual at this or less.", _SHARE, Stage.LISTING
    )
    drilldown_areas: int = _setting(
        2, "Fewest areas to drill into", "In the cluster.", Number(2, 10**6, True), Stage.LISTING
    )
    drilldown_cases: float = _setting(10.0, "Fewest cases to drill into", "In the cluster.", Number(), Stage.LISTING)
    gumbel_tail: bool = _setting(
        False,
        "Gumbel for the rarest",
        "Use a fitted curve only where under 9 replicates reach a cluster.",
        switch,
        Stage.LISTING,
    )
    run_every: float | None = _setting(
        None,
        "Days between runs",
        "For the recurrence interval. Default: one block.",
        Number(0, 10**5, strict=True),
        Stage.LISTING,
    )
