"""The probability map that goes with a scan."""

from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.bayes.detector import BayesDetector
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import has_baseline
from ..settings import Settings, applies

_LARGEST_MAP_IN_FULL = 1000
_K_ON_LARGER_MAPS = 50


def bayesian_twin(settings: Settings, data: Dataset) -> Settings:
    """The settings of the posterior that goes with a scan: fast subset sums over the same neighbourhoods."""
    if settings.is_bayesian:
        return settings
    r, hops = (getattr(settings, name) if name in applies(settings) else None for name in ("r", "hops"))
    k = "all" if settings.method == "localized-r" else settings.k
    if k == "all" and r is None and hops is None and len(data.areas) > _LARGEST_MAP_IN_FULL:
        k = _K_ON_LARGER_MAPS
    return settings.replace(method="fss", k=k, r=r, hops=hops)


def posterior_of(data: Dataset, settings: Settings, step: int, work: Work) -> Posterior | None:
    if not has_baseline(settings, data):
        return None
    detector = BayesDetector(data, bayesian_twin(settings, data))
    return detector.posterior(detector.cells(data, range(step, step + 1)), work)
