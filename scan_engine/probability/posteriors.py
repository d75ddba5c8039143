"""One date's probability map, under scanmap's model or the papers' own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.memo import derived
from ..base.work import Work
from ..data.traits import EVERYONE, Group
from ..detecting.bayes.detector import BayesDetector
from ..detecting.bayes.model import default_events, gamma_priors, is_fully_given
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import has_baseline
from ..expecting.cells import with_strata
from ..expecting.forecasting import Forecaster
from ..expecting.sharing import forecaster_for
from ..search.groups import Groups
from ..settings import Settings, Stage, applies, stage_key
from .model import AreaLikelihoods, Model
from .reach import largest_size
from .recent import last_reported, recent_counts

_LARGEST_ALPHA = 10_000  # as good as Poisson, and easier to read


def posterior_of(
    forecaster: Forecaster, settings: Settings, step: int, work: Work, group: Group = EVERYONE
) -> Posterior | None:
    """One step's map, or None where there are no expected counts. `settings` must be resolved.

    A step with no report keeps the map of the last report.
    """
    if not has_baseline(settings, forecaster.data):
        return None
    forecaster = _with_baseline(forecaster, settings, step, work)
    if is_fully_given(settings, forecaster.data.streams):
        return _of_the_papers(forecaster, settings, step, work, group)

    data = forecaster.data
    reported = last_reported(forecaster, step)
    log_cost = 0.0
    if group and data.traits:  # it is one of many groups that could have been looked at, so it gets part of the prior
        log_cost = Groups(data.traits, 0).cost_of(group)

    def area_likelihoods() -> AreaLikelihoods:
        recent = recent_counts(forecaster, settings, reported, group)
        return AreaLikelihoods.of(data, settings, recent, work)

    key = data.token, "likelihoods", reported, group, stage_key(settings, Stage.LIKELIHOODS)
    model = Model(data, settings, derived.get(key, area_likelihoods), log_cost, work)
    posterior = model.posterior(aside=np.zeros(len(data.areas), bool))
    if settings.set_aside and posterior.regions:
        in_first_region = np.isin(data.areas.ids, posterior.regions[0].areas)
        posterior = model.posterior(aside=in_first_region)
    if reported != step:
        posterior = replace(posterior, as_of=data.timeline.dates[reported])
    return posterior


def papers_model(forecaster: Forecaster, settings: Settings, step: int, work: Work) -> dict[str, Any]:
    """The settings that give the papers' own model, with α and β from the noise up to a step."""
    data = _with_baseline(forecaster, settings, step, work).data
    alpha, beta = gamma_priors(data, settings, range(step, step + 1))
    alpha = alpha[:, 0]
    beta = beta[:, 0]
    scale = np.minimum(_LARGEST_ALPHA / alpha, 1)

    def by_stream(values: Floats) -> dict[str, float]:
        return {stream: float(f"{value:.4g}") for stream, value in zip(data.streams, values * scale, strict=True)}

    events = settings.events or default_events(data.streams, settings.pool)
    return {"alpha": by_stream(alpha), "beta": by_stream(beta), "events": events}


def _with_baseline(forecaster: Forecaster, settings: Settings, step: int, work: Work) -> Forecaster:
    """A forecaster with the chosen baseline that has reached the step.

    Under a score that needs no expected counts, the forecaster runs the robust baseline whichever was chosen.
    """
    if "baseline" not in applies(settings) and settings.baseline != "robust":
        forecaster = forecaster_for(forecaster.data, settings.replace(method="fss"))
    forecaster.run_to(step, work)
    return forecaster


def _of_the_papers(forecaster: Forecaster, settings: Settings, step: int, work: Work, group: Group) -> Posterior:
    """Under a method that is not Bayesian, this is the posterior of fast subset sums."""
    data = forecaster.data
    if not settings.is_bayesian:
        settings = settings.replace(method="fss", k=largest_size(data.areas, settings))
    detector = BayesDetector(data, settings)
    steps = range(step, step + 1)
    cells = detector.cells(data, steps)
    if group and data.traits:
        cells = with_strata(data, cells, steps).among(data.traits.members(group))
    return detector.posterior(cells, work)
