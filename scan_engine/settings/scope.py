"""Which settings have an effect, and which of them each stage depends on. Both are derived from the declarations."""

from collections.abc import Iterable

from .catalog import BASELINES, METHODS, SCORES
from .fields import options_of
from .models import MODELS
from .scan_settings import STUDY, Settings, is_study
from .stages import Stage

_SPECS = options_of(Settings)
_ENTRIES = (*METHODS.values(), *SCORES.values(), *BASELINES.values())
_USED_BY_SOME_ENTRY = {name for entry in _ENTRIES for name in entry.uses}
_GENERAL = _SPECS.keys() - STUDY - _USED_BY_SOME_ENTRY
_CONDITIONS = {name: spec.applies_if for name, spec in _SPECS.items() if spec.applies_if}


def applies(settings: Settings) -> set[str]:
    """The settings that can affect the clusters or the alarm under this method, score and baseline.

    A setting applies everywhere unless it is a study's, has an `applies_if`, or is in the `uses` of some method,
    score or baseline.
    """
    names = set(_GENERAL)
    names.update(METHODS[settings.method].uses)
    if not settings.is_bayesian:
        names.update(_used_by_the_score(settings))
    if "baseline" in names:
        names.update(BASELINES.get(settings.baseline, BASELINES["robust"]).uses)
    if is_study(settings):
        names |= STUDY
        if settings.method == "circles":  # a study's circles are SaTScan's, which have no such cost
            names.remove("penalty")
    return names - {name for name, condition in _CONDITIONS.items() if not condition(settings)}


def _used_by_the_score(settings: Settings) -> tuple[str, ...]:
    if settings.model:
        uses = MODELS[settings.model].uses
        if uses is not None:
            return uses
    return SCORES.get(settings.score, SCORES["poisson"]).uses


def names_in(*stages: Stage) -> list[str]:
    """The settings that are declared with these stages, in their order of declaration."""
    return [name for name, spec in _SPECS.items() if spec.stage in stages]


def only(settings: Settings, names: Iterable[str]) -> Settings:
    """These fields kept, and the rest at their defaults."""
    return Settings(**{name: getattr(settings, name) for name in names})


def stage_key(settings: Settings, stage: Stage) -> Settings:
    """The settings that a stage depends on, with the rest at their defaults. Equal keys give equal output.

    >>> stage_key(Settings(k=5), Stage.CELLS) == stage_key(Settings(k=9), Stage.CELLS)
    True
    >>> stage_key(Settings(k=5), Stage.SEARCH) == stage_key(Settings(k=9), Stage.SEARCH)
    False
    """
    names = set(names_in(*(earlier for earlier in Stage if earlier <= stage)))
    if stage is Stage.FORECAST:
        return _as_forecast(only(settings, names), settings)
    if stage < Stage.SEARCH:
        key = only(settings, names)
        # The Bayesian methods have cells of their own, and nothing else about the method matters yet.
        return key.replace(method="fss") if settings.is_bayesian else key
    if stage < Stage.LISTING:
        # A setting that this method ignores must not start another pass. The score decides which those are.
        names &= {*applies(settings), *names_in(Stage.FORECAST), "score"}
    return only(settings, names)


def _as_forecast(key: Settings, settings: Settings) -> Settings:
    """All the scores that have expected counts share a forecast, and so do the two directions that include falls."""
    if key.direction == "low":
        key = key.replace(direction="both")
    if "baseline" in applies(settings):
        return key
    if settings.score == "bernoulli":
        return key.replace(score="bernoulli")
    return key.replace(score="permutation")
