"""Everything that shapes a scan. Each setting is declared here once, and its flag, control and cache keys follow."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError
from .catalog import BASELINES, METHODS, SCORES
from .fields import Choice, Named, Number, Several, check_options, date_range, documents, options_of, setting, switch
from .stages import Stage
from .study_settings import FURTHER as FURTHER
from .study_settings import StudySettings

DEFAULT_K = 20
BAYESIAN = tuple(name for name, entry in METHODS.items() if entry.bayesian)
_SHARE = Number(0, 1, strict=True)
_POSITIVE = Number(0, 1e15, strict=True)


def _is_frequentist(settings: "Settings") -> bool:
    return not settings.is_bayesian


def _is_watching(settings: "Settings") -> bool:
    return not is_study(settings)


def _can_screen(settings: "Settings") -> bool:
    return _is_watching(settings) and settings.score in ("auto", "quasi-poisson")


def _can_search_groups(settings: "Settings") -> bool:
    has_expected_cases = settings.is_bayesian or settings.score in ("auto", "quasi-poisson", "poisson")
    return _is_watching(settings) and has_expected_cases


def date_and_area(value: Any) -> str:
    """`DATE` or `DATE:AREA`, in its plain form."""
    date, _, area = (part.strip() for part in str(value).partition(":"))
    try:
        return f"{datetime.date.fromisoformat(date)}:{area}".removesuffix(":")
    except ValueError:
        raise ValueError("write each as 2020-11-01, or with an area's id as 2020-11-01:11223") from None


@dataclass(frozen=True, kw_only=True)
class _EverydaySettings:
    """The settings that are neither a study's nor only for the Bayesian methods."""

    method: str = setting(
        "graphscan", "Method", "Which shapes a cluster may take.", Choice(METHODS), Stage.SEARCH, always_saved=True
    )
    score: str = setting(
        "auto",
        "Score",
        "How the excess in a cluster is measured; auto suits the data.",
        Choice(["auto", *SCORES]),
        Stage.CELLS,
        applies_if=_is_frequentist,
        always_saved=True,
    )
    baseline: str = setting(
        "auto",
        "Expected counts",
        "Where expected counts come from; auto suits the data.",
        Choice(["auto", *BASELINES]),
        Stage.FORECAST,
        always_saved=True,
    )
    k: int | str | None = setting(
        None,
        "Neighbourhood size, k",
        "A cluster lies among one area and its nearest neighbours, k in all.",
        Number(1, 10**6, whole=True, word="all"),
        Stage.NEIGHBOURHOODS,
        always_saved=True,
    )
    r: float | None = setting(
        None,
        "Radius, r",
        "A cluster lies within this distance of some area.",
        Number(),
        Stage.NEIGHBOURHOODS,
        always_saved=True,
    )
    hops: int | None = setting(
        None,
        "Graph radius",
        "A cluster lies within this many links of some area.",
        Number(0, 10**6, whole=True),
        Stage.NEIGHBOURHOODS,
        always_saved=True,
    )
    penalty: float | None = setting(
        None,
        "Size penalty, L",
        "A cost for each area of the neighbourhood, which favours compact clusters.",
        Number(),
        Stage.NEIGHBOURHOODS,
        always_saved=True,
    )
    w_max: int = setting(
        3,
        "Longest window, W_max",
        "How many of the latest days or weeks a cluster may span, and the map takes as now.",
        Number(1, 10**5, True),
        Stage.CELLS,
        always_saved=True,
    )
    max_share: float = setting(
        0.5,
        "Largest circle",
        "The most a circle may hold of all expected cases.",
        Number(0, 1),
        Stage.SEARCH,
        always_saved=True,
    )
    rotations: int = setting(
        1,
        "Rotations",
        "How many turns of the map to try for rectangles.",
        Number(0, 90, True),
        Stage.SEARCH,
        always_saved=True,
    )
    area_penalty: float = setting(
        0.0, "Penalty per area", "Score given up for each area in a cluster.", Number(), Stage.SEARCH, always_saved=True
    )
    direction: str = setting(
        "high",
        "Direction",
        "Look for rises, falls or both.",
        Choice(["high", "low", "both"]),
        Stage.FORECAST,
        applies_if=_is_frequentist,
        always_saved=True,
    )
    totals: str = setting(
        "window",
        "Compare with",
        "The rest of the map in the window, or in the whole period.",
        Choice(["window", "period"]),
        Stage.CELLS,
        always_saved=True,
    )
    true_positive_rate: float = setting(
        0.9, "True positive rate", "How often an affected sensor triggers.", _SHARE, Stage.CELLS, always_saved=True
    )
    false_positive_rate: float = setting(
        0.1, "False positive rate", "How often a clean sensor triggers.", _SHARE, Stage.CELLS, always_saved=True
    )
    alpha_max: float = setting(
        0.1,
        "Rarest share",
        "The largest p-value that counts as rare.",
        Number(0.01, 0.5),
        Stage.CELLS,
        always_saved=True,
    )
    history: int | None = setting(
        None,
        "Baseline length",
        "How many earlier days or weeks the baseline averages.",
        Number(1, 1000, True),
        Stage.FORECAST,
        always_saved=True,
    )
    guard: int | None = setting(
        None,
        "Guard band",
        "Recent days or weeks kept out of the baseline, so an outbreak cannot raise it.",
        Number(0, 366, True),
        Stage.FORECAST,
        always_saved=True,
    )
    shrinkage: float = setting(
        5.0,
        "Shrinkage",
        "How many cases' weight draws a thin history towards a longer one, so an empty one is not taken for zero.",
        Number(0, 1000),
        Stage.FORECAST,
        always_saved=True,
    )
    clusters: int = setting(
        5,
        "Clusters listed",
        "How many to list. Those in alarm are always listed.",
        Number(1, 1000, True),
        Stage.LISTING,
        applies_if=_is_frequentist,
        always_saved=True,
    )
    replicates: int | None = setting(
        None,
        "Replicates",
        "Simulations behind the p-value; 0 for none. Unless given: 999, stopping early.",
        Number(0, 10**6, True),
        Stage.LISTING,
        always_saved=True,
    )
    seed: int = setting(
        0, "Seed", "One seed gives one answer.", Number(0, 2**53, True), Stage.LISTING, always_saved=True
    )
    budget: float = setting(
        1.0,
        "Work budget",
        "How long a hard search may try; 1 is a few seconds.",
        Number(0, 10**6, strict=True),
        Stage.SEARCH,
        always_saved=True,
    )
    alarm_every: int = setting(
        30,
        "One false alarm in",
        "Quiet days or weeks per false alarm, on average, over all diseases; 0 for no alarms.",
        Number(0, 10**4, True),
        Stage.VERDICT,
        always_saved=True,
    )
    exclude: Sequence[str] = setting(
        (),
        "Known outbreaks",
        "Dates to leave out of the history that sets the threshold, as FROM..TO,FROM..TO.",
        Several(date_range),
        Stage.VERDICT,
        always_saved=True,
    )
    new_normal: Sequence[str] = setting(
        (),
        "New normal",
        "Accept a lasting rise or shortfall from a date on: DATE, or DATE:AREA for the one that holds that area.",
        Several(date_and_area),
        Stage.FORECAST,
    )
    lag: int = setting(
        0,
        "Reporting lag",
        "The last days or weeks to leave out as incomplete.",
        Number(0, 366, True),
        Stage.LISTING,
        always_saved=True,
    )
    min_cases: float = setting(
        2.0, "Fewest cases for an alarm", "A smaller cluster never alarms.", Number(), Stage.VERDICT, always_saved=True
    )

    screen: bool = setting(
        True,
        "Standing screen",
        "Also watch windows of up to four weeks, for slow and rare outbreaks.",
        switch,
        Stage.VERDICT,
        applies_if=_can_screen,
    )
    groups: bool = setting(
        True,
        "Groups of people",
        "Where the data have traits, also search groups such as under-fives.",
        switch,
        Stage.CELLS,
        applies_if=_can_search_groups,
    )
    rhythms: bool = setting(
        True,
        "Reporting rhythms",
        "Allow for areas that report on some weekdays, or catch up after a gap.",
        switch,
        Stage.FORECAST,
    )
    seasons: bool = setting(
        True, "Local seasons", "Allow for an area's own season, from earlier years.", switch, Stage.FORECAST
    )
    delays: bool = setting(
        True,
        "Reporting delays",
        "With dates of report, expect only what would have been reported by now.",
        switch,
        Stage.FORECAST,
    )
    region_wide: bool = setting(
        True,
        "Watch the whole map",
        "Follow a rise everywhere as a finding of its own.",
        switch,
        Stage.LISTING,
        applies_if=_is_watching,
    )
    pool: str = setting(
        "auto",
        "Diseases to add up",
        "Only those that count alike, or all; auto is alike unless you name another score.",
        Choice(["auto", "alike", "all"]),
        Stage.CELLS,
    )
    by_weekday: bool = setting(
        False, "Weekday by area", "Allow for each area's own weekly pattern.", switch, Stage.CELLS
    )


@dataclass(frozen=True, kw_only=True)
class Settings(StudySettings, _EverydaySettings):
    """How to scan. Each field is one of the command's flags, with underscores, and `None` asks for its default.

    Parameters
    ----------
    {fields}

    Raises
    ------
    InputError
        If a value is not allowed.

    Examples
    --------
    >>> Settings(method="circles", k=15).replace(w_max=7).k
    15
    """

    prior: float = setting(
        0.01,
        "Prior probability",
        "The chance of an outbreak on any one day or week.",
        _SHARE,
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
    )
    p: float = setting(
        0.5,
        "Density, p",
        "The chance that an area of a patchy region is affected.",
        Number(1e-6, 1),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
    )
    set_aside: bool = setting(
        False,
        "Set the first region aside",
        "Leave the likeliest region out of the map.",
        switch,
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
    )
    severities: Sequence[float] = setting(
        (0.5, 1.0, 2.0, 4.0),
        "Severities",
        "Multiples of an event's impact. With the default event types, the usual ones go on to 128.",
        Several(Number(0, 1e6), 32),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
    )
    alpha: Mapping[str, float] | None = setting(
        None,
        "Gamma shape",
        "Each disease's α. By default it comes from the history.",
        Named(_POSITIVE),
        Stage.CELLS,
        always_saved=True,
        section="bayes",
        flag=False,
    )
    beta: Mapping[str, float] | None = setting(
        None,
        "Gamma rate",
        "Each disease's β. By default it comes from the history.",
        Named(_POSITIVE),
        Stage.CELLS,
        always_saved=True,
        section="bayes",
        flag=False,
    )
    events: Mapping[str, Mapping[str, float]] | None = setting(
        None,
        "Event types",
        "Each event type's impact on each disease.",
        Named(Named(Number(0, 1e6, strict=True)), 64),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
        flag=False,
    )
    event_weights: Mapping[str, float] | None = setting(
        None,
        "Event weights",
        "Each event type's prior weight.",
        Named(Number()),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
        flag=False,
    )
    centre_weights: Mapping[str, float] | None = setting(
        None,
        "Centre weights",
        "Each area's prior weight as a centre.",
        Named(Number(), 10**6),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
        flag=False,
    )
    size_weights: Sequence[float] | None = setting(
        None,
        "Size weights",
        "The prior weights of sizes 1, 2 and so on.",
        Several(Number(), 10**6),
        Stage.LIKELIHOODS,
        always_saved=True,
        section="bayes",
        flag=False,
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.true_positive_rate <= self.false_positive_rate:
            raise InputError("⟦true_positive_rate⟧ must be above ⟦false_positive_rate⟧, or a trigger says nothing.")
        if not self.severities:
            raise InputError("⟦severities⟧ is empty. Give at least one, such as 1.")
        if self.angles and len(self.angles) != len(self.ellipses):
            raise InputError("⟦angles⟧ needs one number for each of the ⟦ellipses⟧.")

    def __hash__(self) -> int:
        return hash(tuple(value for value in vars(self).values() if isinstance(value, str | int | float)))

    @property
    def is_bayesian(self) -> bool:
        return self.method in BAYESIAN

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain data; `Settings(**that)` gives these settings back."""
        return {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}


documents(Settings)(Settings)
STUDY = {name for name, spec in options_of(Settings).items() if spec.section == "study"}


def is_study(settings: Settings) -> bool:
    """Whether a study is asked for, which changing any of a study's settings does."""
    return any(getattr(settings, name) != getattr(Settings, name) for name in STUDY)


def changed(settings: Settings) -> dict[str, Any]:
    """The fields that differ from the defaults."""
    defaults = Settings().to_dict()
    return {name: value for name, value in settings.to_dict().items() if value != defaults[name]}
