"""The detector that some settings ask for."""

from ..data.dataset import Dataset
from ..expecting.any_place.recount import counts_every_place
from ..settings import METHODS, Settings, applies
from .among_groups import GroupDetector
from .any_place import AnyPlaceDetector
from .detector import Detector
from .frequentist import FrequentistDetector


def searches_groups(data: Dataset, settings: Settings) -> bool:
    """A group's expected counts come from the history, so there must be one."""
    has_groups = data.traits is not None and len(data.traits.strata) > 1 and data.timeline.length > 1
    return has_groups and settings.groups and "groups" in applies(settings)


def detector_for(data: Dataset, settings: Settings) -> Detector:
    """`settings` must be resolved."""
    if settings.is_bayesian:
        detector = METHODS[settings.method].implementation()(data, settings)
    elif counts_every_place(data, settings):
        detector = AnyPlaceDetector(data, settings)
    else:
        detector = FrequentistDetector(data, settings)
    if searches_groups(data, settings):
        return GroupDetector(data, detector)
    return detector
