"""Everything that shapes a scan."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError
from .catalog import BASELINES, METHODS, SCORES
from .fields import Choice, Named, Number, Several, check_options, date_range, documents, option, options_of, switch
from .models import MODELS
from .study_settings import FURTHER as FURTHER
from .study_settings import StudySettings

DEFAULT_K = 20
BAYESIAN = tuple(name for name, entry in METHODS.items() if entry.bayesian)
_SHARE = Number(0, 1, strict=True)
_POSITIVE = Number(0, 1e15, strict=True)
_EVERYWHERE = {"method", "w_max", "replicates", "seed", "alarm_every", "exclude", "new_normal", "lag", "min_cases"}
_EVERYWHERE |= {"pool"}
_FREQUENTIST = {"score", "direction", "clusters"}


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

    method: str = option("graphscan", "Method", "Which shapes a cluster may take.", Choice(METHODS))
    score: str = option(
        "auto", "Score", "How the excess in a cluster is measured; auto suits the data.", Choice(["auto", *SCORES])
    )
    baseline: str = option(
        "auto", "Expected counts", "Where expected counts come from; auto suits the data.", Choice(["auto", *BASELINES])
    )
    k: int | str | None = option(
        None,
        "Neighbourhood size, k",
        "A cluster lies among one area and its nearest neighbours, k in all.",
        Number(1, 10**6, whole=True, word="all"),
    )
    r: float | None = option(None, "Radius, r", "A cluster lies within this distance of some area.", Number())
    hops: int | None = option(
        None, "Graph radius", "A cluster lies within this many links of some area.", Number(0, 10**6, whole=True)
    )
    penalty: float | None = option(
        None, "Size penalty, L", "A cost for each area of the neighbourhood, which favours compact clusters.", Number()
    )
    w_max: int = option(
        3,
        "Longest window, W_max",
        "How many of the latest days or weeks a cluster may span, and the map takes as now.",
        Number(1, 10**5, True),
    )
    max_share: float = option(0.5, "Largest circle", "The most a circle may hold of all expected cases.", Number(0, 1))
    rotations: int = option(1, "Rotations", "How many turns of the map to try for rectangles.", Number(0, 90, True))
    area_penalty: float = option(0.0, "Penalty per area", "Score given up for each area in a cluster.", Number())
    direction: str = option("high", "Direction", "Look for rises, falls or both.", Choice(["high", "low", "both"]))
    totals: str = option(
        "window",
        "Compare with",
        "The rest of the map in the window, or in the whole period.",
        Choice(["window", "period"]),
    )
    true_positive_rate: float = option(0.9, "True positive rate", "How often an affected sensor triggers.", _SHARE)
    false_positive_rate: float = option(0.1, "False positive rate", "How often a clean sensor triggers.", _SHARE)
    alpha_max: float = option(0.1, "Rarest share", "The largest p-value that counts as rare.", Number(0.01, 0.5))
    history: int | None = option(
        None, "Baseline length", "How many earlier days or weeks the baseline averages.", Number(1, 1000, True)
    )
    guard: int | None = option(
        None,
        "Guard band",
        "Recent days or weeks kept out of the baseline, so an outbreak cannot raise it.",
        Number(0, 366, True),
    )
    shrinkage: float = option(
        5.0,
        "Shrinkage",
        "How many cases' weight draws a thin history towards a longer one, so an empty one is not taken for zero.",
        Number(0, 1000),
    )
    clusters: int = option(
        5, "Clusters listed", "How many to list. Those in alarm are always listed.", Number(1, 1000, True)
    )
    replicates: int | None = option(
        None,
        "Replicates",
        "Simulations behind the p-value; 0 for none. Unless given: 999, stopping early.",
        Number(0, 10**6, True),
    )
    seed: int = option(0, "Seed", "One seed gives one answer.", Number(0, 2**53, True))
    budget: float = option(
        1.0, "Work budget", "How long a hard search may try; 1 is a few seconds.", Number(0, 10**6, strict=True)
    )
    alarm_every: int = option(
        30,
        "One false alarm in",
        "Quiet days or weeks per false alarm, on average, over all diseases; 0 for no alarms.",
        Number(0, 10**4, True),
    )
    exclude: Sequence[str] = option(
        (),
        "Known outbreaks",
        "Dates to leave out of the history that sets the threshold, as FROM..TO,FROM..TO.",
        Several(date_range),
    )
    new_normal: Sequence[str] = option(
        (),
        "New normal",
        "Accept a lasting rise or shortfall from a date on: DATE, or DATE:AREA for the one that holds that area.",
        Several(date_and_area),
    )
    lag: int = option(0, "Reporting lag", "The last days or weeks to leave out as incomplete.", Number(0, 366, True))
    min_cases: float = option(2.0, "Fewest cases for an alarm", "A smaller cluster never alarms.", Number())

    screen: bool = option(
        True, "Standing screen", "Also watch windows of up to four weeks, for slow and rare outbreaks.", switch
    )
    groups: bool = option(
        True, "Groups of people", "Where the data have traits, also search groups such as under-fives.", switch
    )
    rhythms: bool = option(
        True, "Reporting rhythms", "Allow for areas that report on some weekdays, or catch up after a gap.", switch
    )
    seasons: bool = option(True, "Local seasons", "Allow for an area's own season, from earlier years.", switch)
    delays: bool = option(
        True, "Reporting delays", "With dates of report, expect only what would have been reported by now.", switch
    )
    region_wide: bool = option(True, "Watch the whole map", "Follow a rise everywhere as a finding of its own.", switch)
    pool: str = option(
        "auto",
        "Diseases to add up",
        "Only those that count alike, or all; auto is alike unless you name another score.",
        Choice(["auto", "alike", "all"]),
    )
    by_weekday: bool = option(False, "Weekday by area", "Allow for each area's own weekly pattern.", switch)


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

    prior: float = option(
        0.01, "Prior probability", "The chance of an outbreak on any one day or week.", _SHARE, section="bayes"
    )
    p: float = option(
        0.5, "Density, p", "The chance that an area of a patchy region is affected.", Number(1e-6, 1), section="bayes"
    )
    set_aside: bool = option(
        False, "Set the first region aside", "Leave the likeliest region out of the map.", switch, section="bayes"
    )
    severities: Sequence[float] = option(
        (0.5, 1.0, 2.0, 4.0),
        "Severities",
        "Multiples of an event's impact. With the default event types, the usual ones go on to 128.",
        Several(Number(0, 1e6), 32),
        section="bayes",
    )
    alpha: Mapping[str, float] | None = option(
        None,
        "Gamma shape",
        "Each disease's α. By default it comes from the history.",
        Named(_POSITIVE),
        section="bayes",
        flag=False,
    )
    beta: Mapping[str, float] | None = option(
        None,
        "Gamma rate",
        "Each disease's β. By default it comes from the history.",
        Named(_POSITIVE),
        section="bayes",
        flag=False,
    )
    events: Mapping[str, Mapping[str, float]] | None = option(
        None,
        "Event types",
        "Each event type's impact on each disease.",
        Named(Named(Number(0, 1e6, strict=True)), 64),
        section="bayes",
        flag=False,
    )
    event_weights: Mapping[str, float] | None = option(
        None, "Event weights", "Each event type's prior weight.", Named(Number()), section="bayes", flag=False
    )
    centre_weights: Mapping[str, float] | None = option(
        None,
        "Centre weights",
        "Each area's prior weight as a centre.",
        Named(Number(), 10**6),
        section="bayes",
        flag=False,
    )
    size_weights: Sequence[float] | None = option(
        None,
        "Size weights",
        "The prior weights of sizes 1, 2 and so on.",
        Several(Number(), 10**6),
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


def applies(settings: Settings) -> set[str]:
    """The fields that can affect the clusters or the alarm under this method, score and baseline."""
    names = _EVERYWHERE | set(METHODS[settings.method].uses)
    if not settings.is_bayesian:
        uses = MODELS[settings.model].uses if settings.model else None
        if uses is None:
            uses = SCORES.get(settings.score, SCORES["poisson"]).uses
        names |= _FREQUENTIST | set(uses)
    if is_study(settings):
        names |= STUDY
        if settings.method == "circles":  # a study's circles are SaTScan's, which have no such cost
            names.remove("penalty")
    else:
        names |= {"region_wide"}
        if settings.score in ("auto", "quasi-poisson"):
            names |= {"screen"}
        if settings.is_bayesian or settings.score in ("auto", "quasi-poisson", "poisson"):
            names |= {"groups"}
    if "baseline" in names:
        names |= set(BASELINES.get(settings.baseline, BASELINES["robust"]).uses)
    return names


def only(settings: Settings, names: set[str]) -> Settings:
    """These fields kept and the rest at their defaults: a cache key that ignores what does not matter."""
    return Settings(**{name: getattr(settings, name) for name in names})
