"""The probability models, each one class in one file: its sums, its score, its null and its wording."""

from ....data.dataset import Dataset
from ....settings import MODELS, Settings
from .base import Model


def model_for(data: Dataset, settings: Settings, last: int) -> Model:
    """`settings` must be resolved. The period ends on the step `last`."""
    return MODELS[settings.model or settings.score].implementation()(data, settings, last)
