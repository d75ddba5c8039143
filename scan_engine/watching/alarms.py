"""Alarms from a score's rank among earlier steps, which holds on real counts where the model's p-value does not."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, counted
from ..base.memo import derived
from ..base.work import Work, batches
from ..data.dataset import Dataset
from ..detecting.methods import detector_for
from ..detecting.result import Alarm, Cluster, Result, amended
from ..expecting.baselines import SETTLED_STEPS, is_from_history
from ..scores.formulas import TIE
from ..settings import Settings, applies

REFERENCE_STEPS = 365
OVER_CONFIDENT = "The model is over-confident on these data"
_STAND_IN_EXCEEDANCES = 4


def first_settled_step(settings: Settings) -> int:
    return SETTLED_STEPS if is_from_history(settings) and "baseline" in applies(settings) else 0


def reference_range(settings: Settings, step: int) -> range:
    oldest = max(first_settled_step(settings), step - max(REFERENCE_STEPS, settings.alarm_every))
    return range(min(oldest, step), step)


def step_values(data: Dataset, settings: Settings, steps: range, work: Work, levels: Floats | None = None) -> Floats:
    """The best value on each of `steps`, in an array over the whole timeline that is NaN elsewhere."""
    values = np.full(data.timeline.length, np.nan)
    parts = batches(steps, detector_for(data, settings).lanes)
    jobs = [(settings, part, levels) for part in parts]
    for part, found in zip(parts, work.map("Scanning earlier dates", _batch_values, data, jobs), strict=True):
        values[part.start : part.stop] = found
    return values


def _batch_values(data: Dataset, job: tuple[Settings, range, Floats | None], work: Work) -> Floats:
    settings, steps, levels = job
    detector = detector_for(data, settings)
    try:
        cells = detector.cells(data, steps)
    except InputError:  # a step that this score cannot judge is no reference
        if len(steps) == 1:
            return np.full(1, np.nan)
        return np.concatenate([_batch_values(data, (settings, one, levels), work) for one in batches(steps, 1)])
    return np.maximum(*detector.values(cells, work, levels))  # a cut-off search counts as its bound: fewer alarms


def excluded_steps(data: Dataset, settings: Settings) -> Mask:
    excluded = np.zeros(data.timeline.length, bool)
    for dates in settings.exclude:
        first, last = data.timeline.positions(np.array(dates.split(".."), "datetime64[D]"))
        excluded[max(first, 0) : last + 1] = True
    return excluded


def usable_steps(data: Dataset, settings: Settings) -> Mask:
    """Those with some counts, and no known outbreak."""

    def work_out() -> Mask:
        reported = [not np.isnan(data.counts[:, step]).all() for step in range(data.timeline.length)]
        return ~excluded_steps(data, settings) & reported

    return derived.get((data.token, "usable", settings.exclude), work_out)


def reference_values(data: Dataset, settings: Settings, step: int, values: Floats) -> Floats:
    """The values that a step is ranked among, newest first, with NaN for the steps that are left out."""
    usable, steps = usable_steps(data, settings), reference_range(settings, step)
    return np.where(usable[steps.start : step], values[steps.start : step], np.nan)[::-1]


def _known(earlier: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(earlier)))


def is_enough(settings: Settings, earlier: Floats) -> bool:
    return _known(earlier) + 1 >= max(settings.alarm_every, 2)


def stand_in_replicates(settings: Settings, earlier: Floats | None) -> tuple[int, int]:
    """The replicates, and exceedances to stop at, that settle an alarm where the history cannot."""
    if earlier is None or is_enough(settings, earlier):
        return 0, 0
    return _STAND_IN_EXCEEDANCES * settings.alarm_every - 1, _STAND_IN_EXCEEDANCES


def _ranks_high(rank: int, among: int, settings: Settings) -> bool:
    return rank * settings.alarm_every <= among + 1


def may_alarm(data: Dataset, settings: Settings, step: int, values: Floats) -> bool:
    """False only where `judged` would surely raise no alarm."""
    if not settings.alarm_every:
        return False
    earlier = reference_values(data, settings, step, values)
    rank = 1 + int(np.count_nonzero(earlier >= values[step] - TIE))
    return not is_enough(settings, earlier) or _ranks_high(rank, _known(earlier), settings)


def _big_enough(cluster: Cluster, settings: Settings) -> bool:
    return cluster.direction == "low" or cluster.observed >= settings.min_cases


def judged(result: Result, earlier: Floats) -> Result:
    """The result with its alarm, from `reference_values`."""
    settings, noun = result.settings, result.data.timeline.noun
    known = _known(earlier)
    if not is_enough(settings, earlier):
        return _judged_by_simulation(result, known)
    values = np.array([cluster.penalised_score for cluster in result.clusters])
    reached = earlier >= values[:, None] - TIE
    clusters = tuple(
        amended(cluster, history_rank=rank, alarm=_ranks_high(rank, known, settings) and _big_enough(cluster, settings))
        for cluster, rank in zip(result.clusters, (1 + reached.sum(axis=1)).tolist(), strict=True)
    )
    highest_in = None
    if clusters:
        highest_in = int(reached[0].argmax()) + 1 if reached[0].any() else len(earlier) + 1
    notes = result.notes
    for cluster in clusters:
        times = (cluster.history_rank or 1) - 1
        if cluster.p_value is not None and cluster.p_value <= 0.05 and times >= max(4 * cluster.p_value * known, 6):
            notes += (
                f"{OVER_CONFIDENT}: it gives p = {cluster.p_value:.2g} to a score that "
                f"{times} of {counted(known, f'earlier {noun}')} reached. Trust the rank, not the p-value.",
            )
            break
    alarm = Alarm(any(cluster.alarm for cluster in clusters), "history", known, highest_in)
    return amended(result, clusters=clusters, notes=notes, alarm=alarm)


def _judged_by_simulation(result: Result, known: int) -> Result:
    settings, timeline = result.settings, result.data.timeline
    simulated = settings.replicates != 0
    clusters = tuple(
        amended(cluster, alarm=cluster.p_value * settings.alarm_every <= 1 + 1e-12 and _big_enough(cluster, settings))
        if cluster.p_value is not None
        else cluster
        for cluster in result.clusters
    )
    lack = "The counts have no dates to rank against."
    if timeline.step:
        lack = (
            f"Too little history to rank against: {counted(known, f'earlier {timeline.noun}')}, "
            f"where {max(settings.alarm_every - 1, 1)} are needed."
        )
    instead = "Alarms rest on the model's Monte Carlo p-value, which can be over-confident."
    alarm = Alarm(any(cluster.alarm for cluster in clusters), "simulation" if simulated else "none", known)
    note = f"{lack} {instead if simulated else 'With no replicates either, there are no alarms.'}"
    return amended(result, clusters=clusters, notes=(*result.notes, note), alarm=alarm)
