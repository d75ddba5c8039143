"""Defaults that depend on the data, for the settings that were left open."""

from typing import Any

from ..base.errors import InputError
from ..data.areas import Areas
from ..data.dataset import Dataset
from ..data.measures import is_measurement
from ..data.neighbourhoods import typical_radius
from ..expecting.baselines import uses_robust_baseline
from ..settings import DEFAULT_K, MODELS, MULTISCANS, RULE, SCORES, Settings, applies, is_study, models_for
from .bayes.model import is_fully_given

DEFAULT_PENALTY_PER_AREA = 0.1
_STUDY_SCORES = tuple(dict.fromkeys(model.score for model in MODELS.values()))
PRIOR_OF_A_STUDY = 0.5  # the usual prior is for one step of many
_HISTORY_AND_GUARD = {1: (56, 7), 7: (13, 2), 31: (12, 1), 92: (8, 1), 366: (5, 0)}  # for steps of up to so many days


def is_watching(data: Dataset, settings: Settings) -> bool:
    """Whether these give an `Analysis`, and not a `Study`. Outcomes can only be studied."""
    return not (is_study(settings) or data.outcomes)


def resolve_defaults(settings: Settings, data: Dataset) -> Settings:
    """The settings with nothing left open. Refuses those that cannot work on this data."""
    if not data.streams:
        raise InputError("There are no counts to scan. Give them with ⟦counts⟧.")
    changes: dict[str, Any] = {}
    if settings.baseline == "auto":
        changes["baseline"] = _suitable_baseline(data)
    if not is_watching(data, settings):
        changes |= _study_defaults(settings, data)
    elif data.study_files.token:
        raise InputError("⟦centres⟧, ⟦circle_sizes⟧, ⟦known_risks⟧ and ⟦meta_locations⟧ are for a ⟦study⟧. Choose one.")
    elif settings.score == "auto":
        changes["score"] = _suitable_score(data)
    if data.timeline.step is None and settings.prior == Settings.prior and not is_fully_given(settings, data.streams):
        changes["prior"] = PRIOR_OF_A_STUDY
    history, guard = _suitable_history_and_guard(data)
    changes["history"] = settings.history or history
    if settings.guard is None:
        changes["guard"] = guard
    changes = _search_defaults(settings, data) | changes  # a study may have chosen k already
    if settings.pool == "auto":
        changes["pool"] = _suitable_pool(settings)
    settings = settings.replace(**changes)
    if data.reports and settings.delays and not _can_allow_for_delays(settings):
        settings = settings.replace(delays=False)
    _check_against_data(settings, data)
    return settings


def _search_defaults(settings: Settings, data: Dataset) -> dict[str, Any]:
    """The neighbourhood's size and the penalty, where they were left open."""
    changes: dict[str, Any] = {}
    if settings.k is None:
        has_other_limit = settings.r is not None or settings.hops is not None
        changes["k"] = "all" if has_other_limit else DEFAULT_K
    if settings.r is None and settings.method == "localized-r":
        changes["r"] = typical_radius(data.areas, DEFAULT_K)
    if settings.penalty is None and settings.method in MULTISCANS:
        changes["penalty"] = default_penalty(data.areas, settings)
    return changes


def default_penalty(areas: Areas, settings: Settings) -> float:
    """The multiscan's penalty, L, in the method's units: for each area, or for each unit of radius."""
    if settings.method == "multiscan-r":
        areas_per_unit = DEFAULT_K / typical_radius(areas, DEFAULT_K)
    else:
        areas_per_unit = 1
    return float(f"{DEFAULT_PENALTY_PER_AREA * areas_per_unit:.2g}")


def _check_against_data(settings: Settings, data: Dataset) -> None:
    if "baseline" in applies(settings) and not has_baseline(settings, data):
        raise InputError(
            "Expected counts cannot come from history, because the counts cover one date or none. "
            "Name a column with ⟦expected⟧, or give ⟦population⟧ and ⟦baseline⟧ population."
        )
    if data.areas.several_points and not (settings.study and settings.method == "circles"):
        raise InputError("⟦must_hold⟧ is for a ⟦study⟧ with the ⟦method⟧ circles. Choose those, or leave it out.")
    if data.denominator is not None and data.timeline.length > 1 and "baseline" not in applies(settings):
        raise InputError(
            f"The {settings.score} score has no expected counts, so it cannot use a ⟦denominator⟧. "
            "Choose another ⟦score⟧, or leave the denominator out."
        )
    if settings.area_penalty and "score" in applies(settings) and "area_penalty" not in applies(settings):
        fitting = ", ".join(name for name, entry in SCORES.items() if "area_penalty" in entry.uses)
        raise InputError(
            f"⟦area_penalty⟧ is exact only for scores that weigh all areas alike ({fitting}). "
            f"To favour small clusters with the {settings.score} score, use ⟦method⟧ multiscan-k."
        )


def _can_allow_for_delays(settings: Settings) -> bool:
    sets_totals = settings.score == "kulldorff" and not settings.is_bayesian
    return uses_robust_baseline(settings) and not settings.study and not sets_totals


def _study_defaults(settings: Settings, data: Dataset) -> dict[str, Any]:
    model = settings.model
    if model is None and data.outcomes:
        model = models_for(data.outcomes.columns, data.outcomes.kinds)[0]
    score = MODELS[model].score if model else settings.score
    baseline = settings.baseline
    if baseline == "auto":
        baseline = _study_baseline(data)
    if score == "auto":
        score = _study_score(settings, data)
    if settings.is_bayesian or score not in _STUDY_SCORES:
        raise InputError(
            f"A ⟦study⟧ needs a ⟦method⟧ that is not Bayesian, and a ⟦score⟧ among {', '.join(_STUDY_SCORES)}."
        )
    if settings.whole_map and score == "permutation":
        raise InputError(
            "The permutation ⟦score⟧ takes each date's total as given, so it cannot be used with ⟦whole_map⟧."
        )
    changes = {
        "study": settings.study or "prospective",
        "model": model,
        "totals": "period",
        "score": score,
        "baseline": baseline,
        "add_scores": settings.add_scores or settings.net_scores,
    }
    if settings.k is None and settings.method == "circles":
        changes["k"] = "all"
    return changes


def _study_baseline(data: Dataset) -> str:
    if data.expected is not None:
        return "given"
    if data.population is not None:
        return "population"
    return "robust"


def _study_score(settings: Settings, data: Dataset) -> str:
    if data.controls is not None:
        return "bernoulli"
    has_few_dates = data.timeline.length == 1 or data.timeline.step == "year"
    files_give_baseline = (
        data.expected is not None or data.denominator is not None or data.study_files.known_risks is not None
    )
    includes_whole_map = settings.whole_map or settings.with_whole_map
    has_poisson_option = settings.trend or settings.area_levels or settings.gini or settings.isotonic
    if has_few_dates or files_give_baseline or includes_whole_map or has_poisson_option:
        return "kulldorff"
    return "permutation"


def has_baseline(settings: Settings, data: Dataset) -> bool:
    return settings.baseline in ("given", "population") or data.timeline.length > 1


def _has_expectations(data: Dataset) -> bool:
    return data.timeline.length > 1 or data.expected is not None or data.population is not None


def _suitable_score(data: Dataset) -> str:
    if data.controls is not None and not _has_expectations(data):
        return "bernoulli"
    if all(map(is_measurement, data.streams)):
        return "gaussian"
    if data.timeline.length >= RULE.recent_steps:
        return "quasi-poisson"
    return "poisson"


def _suitable_pool(settings: Settings) -> str:
    if settings.score in ("auto", "quasi-poisson") and not is_study(settings):
        return "alike"
    return "all"


def _suitable_history_and_guard(data: Dataset) -> tuple[int, int]:
    for days, history_and_guard in _HISTORY_AND_GUARD.items():
        if data.timeline.step and data.timeline.days <= days:
            return history_and_guard
    return 1, 0


def _suitable_baseline(data: Dataset) -> str:
    if data.denominator is not None and data.timeline.length > 1:
        return "robust"
    if data.expected is not None:
        return "given"
    if data.population is not None and (data.timeline.length == 1 or data.timeline.step == "year"):
        return "population"
    return "robust"


# Released names, kept for programs that use them.
fitted = resolve_defaults
