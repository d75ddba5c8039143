"""The detector that some settings ask for."""

from ..data.dataset import Dataset
from ..settings import METHODS, Settings
from .detector import Detector
from .frequentist import FrequentistDetector


def detector_for(data: Dataset, settings: Settings) -> Detector:
    """`settings` must be fitted to the data."""
    return (METHODS[settings.method].implementation() if settings.is_bayesian else FrequentistDetector)(data, settings)
