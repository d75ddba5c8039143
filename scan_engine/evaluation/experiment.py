"""Injecting the same outbreaks under every setting."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError, counted, some
from ..base.memo import derived
from ..base.processes import local_processes
from ..base.work import Progress, Work
from ..data.dataset import Dataset
from ..data.timeline import STEP_DAYS
from ..detecting.defaults import fitted
from ..expecting.baselines import first_settled_step, is_from_history
from ..expecting.forecasting import MOST_CELLS_FOR_SNAPSHOTS
from ..expecting.sharing import baseline_settings
from ..settings import Plan, PlanOptions, Settings, applies, documents, only, options_of
from ..watching.watcher import excluded_steps
from . import metrics, protocols
from .outbreaks import Outbreak, chosen_group, growth_rates, mix_of_cases, usual_counts
from .outcome import Evaluation, Trial
from .protocols import Measured, Setup, UntouchedRun
from .regions import Region, regions_for

DEFAULT_GRID: dict[str, Sequence[Any]] = {
    "method": ("circles", "localized-k", "graphscan", "fss"),
    "k": (5, 10, 20, 30),
}
MOST_OUTBREAK_STEPS = 20_000_000  # settings × outbreaks × duration
_OUTBREAKS_PER_TASK = 30
_OUTBREAKS_PER_QUICK_TASK = 6
_WORTH_PROCESSES = 500  # settings × outbreaks; a process takes seconds to start
_MOST_CELLS_TO_COPY = 3_000_000
_LETTERS = {"penalty": "L", "w_max": "W_max"}


class _Part(NamedTuple):
    """Some of the outbreaks, under every setting."""

    places: Ints
    measured: dict[Settings, Measured]


@documents(Plan)
def evaluate(
    data: Dataset,
    settings: Settings | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **plan: Unpack[PlanOptions],
) -> Evaluation:
    """Add simulated outbreaks to the data, and measure how soon each of some settings finds them.

    Parameters
    ----------
    data : Dataset
        What `load` returned.
    settings : Settings, optional
        The settings to start from. They also give the rate of false alarms and the seed.
    grid : mapping, optional
        The values to try for some settings, such as `{"k": [5, 10]}`. Every combination is tried.
        By default, four methods are tried with four values of k.
    executor : concurrent.futures.Executor, optional
        Where to run the work. By default it uses all the cores of this machine.
    progress : callable, optional
        Called as `progress(label, done, total)`. It can raise an exception to cancel the work.

    Other Parameters
    ----------------
    {fields}

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from scan_engine import demo
    >>> tuning = evaluate(demo(), grid={"k": [10, 20]}, shapes=["compact"], outbreaks=2)
    >>> [trial.label for trial in tuning.trials]
    ['graphscan, k = 10', 'graphscan, k = 20']
    """
    settings = settings or Settings()
    candidates = grid_settings(data, settings, DEFAULT_GRID if grid is None else grid)
    return run_experiment(
        data, candidates, Plan(**dict[str, Any](plan)), Work(progress, executor), settings.alarm_every, settings
    )


def are_the_same(one: Settings, other: Settings) -> bool:
    """Whether two settings agree in all that bears on the result. Both must be fitted."""
    return only(one, applies(one)) == only(other, applies(other))


def grid_settings(data: Dataset, base: Settings, grid: Mapping[str, Sequence[Any]]) -> dict[str, Settings]:
    """Each distinct combination, by label. A setting that a method ignores does not multiply it."""
    if unknown := [name for name, values in grid.items() if name not in options_of(Settings) or not len(values)]:
        raise InputError(f"The grid cannot vary {some(unknown)}. Name a setting and its values, such as k=5,10,15.")
    distinct: dict[Settings, tuple[str, Settings]] = {}
    for values in itertools.product(*grid.values()):
        settings = base.replace(**dict(zip(grid, values, strict=True)))
        used = applies(settings)
        shown = (name for name in grid if name in used and name != "method" and getattr(settings, name) is not None)
        label = ", ".join(
            [settings.method, *(f"{_LETTERS.get(name, name)} = {_text(getattr(settings, name))}" for name in shown)]
        )
        settings = base.replace(**{name: getattr(settings, name) for name in used})
        distinct.setdefault(only(settings, used), (label, fitted(settings, data)))
    return dict(distinct.values())


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _background(data: Dataset, candidates: Sequence[Settings], duration: int) -> tuple[Mask, Ints]:
    """The steps that set the thresholds, and those on which an outbreak may start."""
    length = data.timeline.length
    first = candidates[0]
    if not all(settings.alarm_every for settings in candidates):
        raise InputError("An experiment needs a false-alarm rate. Set ⟦alarm_every⟧ above 0.")
    from_history = [settings for settings in candidates if is_from_history(settings)]
    warm_up = max(((settings.history or 0) + (settings.guard or 0) for settings in from_history), default=0)
    usable = ~excluded_steps(data, first) & [not np.isnan(data.counts[:, step]).all() for step in range(length)]
    usable[: max(min(warm_up, length // 4), *map(first_settled_step, candidates))] = False
    clear = ~excluded_steps(data, first)
    starts = [
        step for step in np.flatnonzero(usable) if step + duration <= length and clear[step : step + duration].all()
    ]
    if usable.sum() < first.alarm_every or not starts:
        raise InputError(
            f"An experiment needs at least {max(first.alarm_every, duration)} steps with counts after the baseline has "
            f"settled, and there are {usable.sum()}. Load more history, or lower ⟦alarm_every⟧ or ⟦duration⟧."
        )
    return usable, np.array(starts)


def planned_outbreaks(data: Dataset, listed: Sequence[Settings], plan: Plan) -> tuple[list[Region], list[Outbreak]]:
    """The regions, and the outbreaks of each in turn."""
    starts = _background(data, listed, plan.duration)[1]
    seed = listed[0].seed
    usual = usual_counts(data)
    regions = regions_for(data, usual, plan, seed)
    if len(listed) * len(regions) * plan.outbreaks * plan.duration > MOST_OUTBREAK_STEPS:
        most = MOST_OUTBREAK_STEPS // (len(listed) * len(regions) * plan.duration)
        raise InputError(
            f"That experiment would not fit in memory. Use ⟦outbreaks⟧ {most} or fewer, or a smaller grid."
        )
    rates = [growth_rates(data, usual, region.areas, plan) for region in regions]
    mixes = [mix_of_cases(data, region.areas, chosen_group(data, plan))[0] for region in regions]
    outbreaks = [
        Outbreak(
            region.areas,
            rates[place],
            int(start),
            plan.duration,
            (seed, place, number),
            region.growth == "sudden",
            mixes[place],
        )
        for place, region in enumerate(regions)
        for number, start in enumerate(np.random.default_rng([seed, place]).choice(starts, plan.outbreaks))
    ]
    return regions, outbreaks


class Prepared(NamedTuple):
    """An experiment that is ready for its outbreaks to be injected."""

    setup: Setup
    regions: list[Region]
    outbreaks: list[Outbreak]
    quiet: list[UntouchedRun]  # for each setting
    work: Work  # in other processes, if that is quicker


def prepare_experiment(data: Dataset, listed: Sequence[Settings], plan: Plan, work: Work) -> Prepared:
    """All that comes before the first outbreak. It is remembered, so a page can do it while its user reads."""
    data = data.by_report_date().fingerprinted()
    if any(settings.score == "sensor" and "score" in applies(settings) for settings in listed):
        raise InputError("Simulated outbreaks add cases, which the sensor score cannot take. Use ⟦score⟧ poisson.")
    setup = Setup(data, usual_counts(data).sum(axis=0), _background(data, listed, plan.duration)[0])
    regions, outbreaks = planned_outbreaks(data, listed, plan)
    is_long = len(listed) * len(outbreaks) >= _WORTH_PROCESSES
    if is_long and not work.executor and data.counts.size <= _MOST_CELLS_TO_COPY:
        work = work.on(local_processes())
    untouched = protocols.live_quiet if plan.protocol == "live" else protocols.papers_quiet
    key = data.token, untouched, tuple(listed), setup.usable.tobytes()
    quiet = derived.get(key, lambda: list(work.map("Scoring the untouched data", untouched, setup, listed)))
    return Prepared(setup, regions, outbreaks, quiet, work)


def run_experiment(
    data: Dataset,
    candidates: Mapping[str, Settings],
    plan: Plan,
    work: Work,
    every: int | None = None,
    present: Settings | None = None,
    preview: Callable[[Evaluation], None] | None = None,
) -> Evaluation:
    """The candidates are compared at one false alarm in `every` steps; by default, at the first one's rate.

    `present` are the user's own settings. `preview` is given the results of the outbreaks so far, again and again.
    """
    listed = tuple(candidates.values())
    live = plan.protocol == "live"
    setup, regions, outbreaks, quiet, work = prepare_experiment(data, listed, plan, work)
    data = setup.data
    usable = setup.usable
    years = usable.sum() * data.timeline.days / STEP_DAYS["year"]
    described = tuple(
        {
            "shape": region.shape,
            "growth": region.growth,
            "areas": [data.areas.ids[area] for area in region.areas],
            "severity": float(outbreak.rates.sum()),
        }
        for region, outbreak in zip(regions, outbreaks[:: plan.outbreaks], strict=True)
    )
    notes = _notes(setup, len(outbreaks), len(regions), live, listed[0].alarm_every)

    def results(parts: Sequence[_Part]) -> Evaluation:
        places = np.concatenate([part.places for part in parts])
        trials = []
        for (label, settings), untouched in zip(candidates.items(), quiet, strict=True):
            measured = _joined([part.measured[settings] for part in parts], places.argsort())
            trials.append(_trial(label, settings, untouched, measured, years))
        present_trial = _trial_of(fitted(present, data), trials) if present else None
        done = tuple(outbreaks[place] for place in np.sort(places))
        region_of = np.sort(places) // plan.outbreaks
        alarm_every = every or listed[0].alarm_every
        return Evaluation(plan, described, region_of, tuple(trials), notes, alarm_every, done, present_trial)

    parts: list[_Part] = []
    for part in _measure(setup, listed, outbreaks, live, work):
        parts.append(part)
        if preview:
            preview(results(parts))
    return results(parts)


def _notes(setup: Setup, outbreaks: int, regions: int, live: bool, alarm_every: int) -> tuple[str, ...]:
    notes = [f"The outbreaks are simulated: {outbreaks:,} of them, in {counted(regions, 'region')}."]
    if not live:
        notes.append("The papers' protocol flatters: its threshold knows the future, and an alarm anywhere counts.")
    if (steps := setup.usable.sum()) < 5 * alarm_every:
        notes.append(
            f"The thresholds rest on only {counted(steps, setup.data.timeline.noun)}, so the figures are rough."
        )
    return tuple(notes)


def _trial(label: str, settings: Settings, untouched: UntouchedRun, measured: Measured, years: float) -> Trial:
    rates = metrics.false_alarm_rates(measured.values, untouched.values)
    episodes_a_year = None if untouched.episodes is None else untouched.episodes / years
    return Trial(label, settings, rates, measured.accuracy, measured.alarms, episodes_a_year)


def _trial_of(settings: Settings, trials: Sequence[Trial]) -> Trial | None:
    return next((trial for trial in trials if are_the_same(trial.settings, settings)), None)


def _joined(parts: Sequence[Measured], order: Ints) -> Measured:
    fields = zip(*parts, strict=True)
    joined: Any = (None if arrays[0] is None else np.concatenate(arrays)[order] for arrays in fields)
    return Measured(*joined)


def _measure(
    setup: Setup, candidates: Sequence[Settings], outbreaks: list[Outbreak], live: bool, work: Work
) -> Iterator[_Part]:
    """Each task goes forward through the dates once, so it takes its outbreaks in order of start."""
    order = np.argsort([outbreak.start for outbreak in outbreaks], kind="stable")
    by_baseline: dict[Settings, list[Settings]] = {}
    for settings in candidates:
        by_baseline.setdefault(baseline_settings(settings), []).append(settings)
    groups = list(by_baseline.values())
    # Without a snapshot to start from, each task must first work out what is usual up to its outbreaks.
    starts_quickly = live and setup.data.counts[:, 0].size <= MOST_CELLS_FOR_SNAPSHOTS
    per_task = _OUTBREAKS_PER_QUICK_TASK if starts_quickly else _OUTBREAKS_PER_TASK
    fewest_batches = 2 if len(groups) == 1 else 1  # so that there are always two tasks to run side by side
    batch_count = min(max(math.ceil(len(order) / per_task), fewest_batches), len(order))
    batches = np.array_split(order, batch_count)
    jobs = [(group, [outbreaks[place] for place in batch]) for batch in batches for group in groups]
    done = work.map("Injecting outbreaks", protocols.live if live else protocols.papers, setup, jobs)
    with contextlib.closing(done):
        for batch in batches:
            measured: dict[Settings, Measured] = {}
            for group in groups:
                measured.update(zip(group, next(done), strict=True))
            yield _Part(batch, measured)
    work.check()
