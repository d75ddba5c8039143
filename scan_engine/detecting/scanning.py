"""One date's clusters and their p-values."""

from typing import Any

import numpy as np

from ..base.errors import InputError, messages
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.timeline import STEP_DAYS
from ..expecting.cells import Cells
from ..scores.formulas import TIE
from ..settings import Settings
from .defaults import fitted
from .detector import Detector, Finds
from .methods import detector_for
from .remarks import remarks
from .result import Cluster, ParetoPoint, Result, amended
from .significance import simulate


def last_complete_step(data: Dataset, settings: Settings) -> int:
    if settings.lag >= data.timeline.length:
        raise InputError(f"⟦lag⟧ {settings.lag} leaves out all {data.timeline.length} steps. Use a smaller one.")
    return data.timeline.length - 1 - settings.lag


class Scan:
    """One date's clusters, found at once. P-values take longer, and can be added after."""

    def __init__(self, data: Dataset, settings: Settings, date: Any, work: Work) -> None:
        settings = fitted(settings, data)
        self.step = step = min(data.timeline.index(date), last_complete_step(data, settings))
        self.detector = detector_for(data, settings)
        self.cells = self.detector.cells(data, range(step, step + 1))
        finds = self.detector.find(self.cells, settings.clusters, work)
        clusters = clusters_by_lane(data, self.detector, self.cells, range(step, step + 1), finds)[0]
        notes = remarks(data, self.detector, self.cells, step, clusters)
        front = _pareto_front(data, self.detector, self.cells)
        self.result = Result(data, settings, data.timeline.dates[step], clusters, notes, pareto=front)

    def with_p_values(self, replicates: int, enough: int | None, work: Work) -> Result:
        return simulated(self.result, self.detector, self.cells, self.step, work, replicates, enough)


def simulated(
    result: Result, detector: Detector, cells: Cells, step: int, work: Work, replicates: int, enough: int | None
) -> Result:
    if not replicates or not result.clusters:
        return result
    values = np.array([cluster.penalised_score for cluster in result.clusters])
    simulation = simulate(detector, cells, values, step, work, replicates, enough)
    days = STEP_DAYS.get(result.data.timeline.step or "")
    clusters = tuple(
        amended(cluster, p_value=p, p_value_is_bound=bound, recurrence_days=days and days / p)
        for cluster, p, bound in zip(result.clusters, *(part.tolist() for part in simulation[:2]), strict=True)
    )
    notes = result.notes
    if simulation.overstated.any():
        notes += messages(
            [
                "Some replicates ran out of work budget and were counted against the cluster, "
                "so the true p-value may be smaller than shown. Raise ⟦budget⟧ to settle it."
            ]
        )
    return amended(result, clusters=clusters, notes=notes, replicates=simulation.replicates)


def clusters_by_lane(
    data: Dataset, detector: Detector, cells: Cells, steps: range, found: list[Finds]
) -> list[tuple[Cluster, ...]]:
    lanes: list[list[Cluster]] = [[] for _ in steps]
    for finds in found:
        observed, expected = (finds.total(terms).tolist() for terms in (cells.observed, cells.expected))
        values, ceilings, windows = finds.value.tolist(), finds.ceiling.tolist(), finds.window.tolist()
        for lane in np.flatnonzero(finds.members.any(axis=1)).tolist():
            window = min(windows[lane], steps[lane] + 1)
            cut_off = ceilings[lane] > values[lane] + TIE
            centre, k, radius = _neighbourhood(data, detector, int(finds.entry[lane]))
            cluster = Cluster(
                areas=data.areas.ids_in(finds.members[lane]),
                streams=tuple(
                    name for name, used in zip(data.streams, finds.streams[lane].tolist(), strict=True) if used
                ),
                start=data.timeline.dates[steps[lane] - window + 1],
                window=window,
                observed=observed[lane],
                expected=expected[lane],
                relative_risk=observed[lane] / expected[lane] if expected[lane] else None,
                score=float(finds.score[lane]),
                penalised_score=values[lane],
                direction="high" if finds.direction[lane] > 0 else "low",
                # What is left after an inexact cluster is not what the best one would have left.
                exact=detector.exhaustive and not cut_off and all(earlier.exact for earlier in lanes[lane]),
                upper_bound=ceilings[lane] if cut_off else None,
                centre=centre,
                k=k,
                radius=radius,
            )
            lanes[lane].append(cluster)
    return [tuple(clusters) for clusters in lanes]


def _neighbourhood(data: Dataset, detector: Detector, entry: int) -> tuple[Any, Any, Any]:
    """The centre, size and radius of the neighbourhood that ends at an entry."""
    near = detector.near
    if near is None or entry < 0 or len(near.start) <= len(data.areas):
        return None, None, None
    centre = int(near.start.searchsorted(entry, side="right")) - 1
    return data.areas.ids[centre], entry - int(near.start[centre]) + 1, float(near.distance[entry])


def _pareto_front(data: Dataset, detector: Detector, cells: Cells) -> tuple[ParetoPoint, ...]:
    front = ((*_neighbourhood(data, detector, entry), score) for entry, score in detector.pareto_front(cells))
    return tuple(ParetoPoint(k, radius, score, centre) for centre, k, radius, score in front)
