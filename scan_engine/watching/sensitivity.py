"""How one date's top cluster changes when the size of the neighbourhood or of the window does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.detector import Candidates
from ..detecting.methods import detector_for
from ..detecting.result import Cluster
from ..settings import Settings, applies

# Factors on the setting that sizes the neighbourhood.
_NEARBY = (2 / 3, 0.8, 1, 1.25, 1.5)
_SWEEP = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 0.8, 1, 1.25, 1.5, 2)
_FEWEST_WINDOWS = 7  # in a sweep of W_max
_K_FOR_ALL = 50  # the k that is varied where the neighbourhood is the whole map


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A finished scan, to be repeated under other settings."""

    data: Dataset  # as it was scanned, with its forecast
    settings: Settings
    step: int
    clusters: tuple[Cluster, ...]

    def sweep(self, work: Work) -> tuple[str, list[Any], list[float]]:
        """The name of the setting that is varied, its values, and the top score at each."""
        name, values = self._scaled(_SWEEP)
        if name == "w_max":
            longest = min(max(self.settings.w_max, _FEWEST_WINDOWS), self.step + 1)
            values = list(range(1, longest + 1))
        return name, values, [float(self._top(work, **{name: value}).score[0]) for value in values]

    def stability(self, work: Work) -> Floats:
        """The share of nearby settings under which each area is in the top cluster."""
        name, values = self._scaled(_NEARBY)
        if self.settings.penalty and "penalty" in applies(self.settings):
            name = "penalty"
            values = [self.settings.penalty * factor for factor in _NEARBY]
        windows = range(max(self.settings.w_max - 1, 1), self.settings.w_max + 2)
        tops = [self._top(work, **{name: value, "w_max": w_max}).members[0] for value in values for w_max in windows]
        return np.mean(tops, axis=0)

    def _top(self, work: Work, **changes: Any) -> Candidates:
        """The best cluster under other settings, on the streams of the top one."""
        data = self.data
        detector = detector_for(data, self.settings.replace(**changes))
        cells = detector.cells(data, range(self.step, self.step + 1))
        if not detector.allows_for_noise:
            return detector.find(cells, 1, work)[0]
        names = self.clusters[0].streams if self.clusters else data.streams
        streams = np.isin(data.streams, names)
        none_blocked = np.zeros((1, len(data.areas)), bool)
        return detector.survey(cells, streams[None], none_blocked, work)

    def _scaled(self, factors: tuple[float, ...]) -> tuple[str, list[Any]]:
        """The setting that sizes the neighbourhood, and its value times each factor."""
        settings = self.settings
        used = applies(settings)
        areas = len(self.data.areas)
        if "k" in used and (settings.k != "all" or settings.r is None):
            k = settings.k if isinstance(settings.k, int) else min(areas, _K_FOR_ALL)
            return "k", sorted({min(max(round(k * factor), 1), areas) for factor in factors})
        if "r" in used and settings.r:
            return "r", [settings.r * factor for factor in factors]
        return "w_max", [settings.w_max]
