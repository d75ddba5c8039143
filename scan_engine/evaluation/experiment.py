"""Injecting the same outbreaks under every setting."""

import collections
import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError, counted, some
from ..base.memo import derived
from ..base.processes import local_processes, process_count
from ..base.work import Progress, Work
from ..data.dataset import Dataset
from ..data.timeline import STEP_DAYS
from ..detecting.defaults import resolve_defaults
from ..expecting.baselines import first_settled_step, is_from_history
from ..expecting.forecasting import MOST_CELLS_FOR_SNAPSHOTS
from ..scores.formulas import TIE
from ..settings import Plan, PlanOptions, Settings, Stage, applies, documents, only, options_of, stage_key
from ..watching.watcher import excluded_steps
from . import metrics, protocols
from .outbreaks import Outbreak, chosen_group, growth_rates, mix_of_cases, usual_counts
from .outcome import Evaluation, Trial
from .protocols import Job, Measured, Setup, UntouchedRun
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
_FALSE_ALARMS_FOR_A_THRESHOLD = 5  # a history with room for fewer gives only rough thresholds
_LETTERS = {"penalty": "L", "w_max": "W_max"}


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
    if grid is None:
        grid = DEFAULT_GRID
    candidates = grid_settings(data, settings, grid)
    chosen_plan = Plan(**dict[str, Any](plan))
    work = Work(progress, executor)
    return run_experiment(data, candidates, chosen_plan, work, every=settings.alarm_every, present=settings)


def are_the_same(one: Settings, other: Settings) -> bool:
    """Whether two settings agree in all that bears on the result. Both must have their defaults resolved."""
    return only(one, applies(one)) == only(other, applies(other))


def grid_settings(data: Dataset, base: Settings, grid: Mapping[str, Sequence[Any]]) -> dict[str, Settings]:
    """Each distinct combination, by label. A setting that a method ignores does not multiply it."""
    unknown = [name for name, values in grid.items() if name not in options_of(Settings) or not len(values)]
    if unknown:
        raise InputError(f"The grid cannot vary {some(unknown)}. Name a setting and its values, such as k=5,10,15.")
    distinct: dict[Settings, tuple[str, Settings]] = {}
    for values in itertools.product(*grid.values()):
        settings = base.replace(**dict(zip(grid, values, strict=True)))
        used = applies(settings)
        shown = (name for name in grid if name in used and name != "method" and getattr(settings, name) is not None)
        label = label_of(settings, shown)
        settings = base.replace(**{name: getattr(settings, name) for name in used})
        distinct.setdefault(only(settings, used), (label, resolve_defaults(settings, data)))
    return dict(distinct.values())


def label_of(settings: Settings, names: Iterable[str]) -> str:
    values = (f"{_LETTERS.get(name, name)} = {_text(getattr(settings, name))}" for name in names)
    return ", ".join([settings.method, *values])


def _text(value: Any) -> str:
    if value is None:
        return "off"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value)


def _background(data: Dataset, candidates: Sequence[Settings], duration: int) -> tuple[Mask, Ints]:
    """The steps that set the thresholds, and those on which an outbreak may start."""
    length = data.timeline.length
    first = candidates[0]
    if not all(settings.alarm_every for settings in candidates):
        raise InputError("An experiment needs a false-alarm rate. Set ⟦alarm_every⟧ above 0.")
    from_history = [settings for settings in candidates if is_from_history(settings)]
    warm_up = max(((settings.history or 0) + (settings.guard or 0) for settings in from_history), default=0)
    first_settled = max(map(first_settled_step, candidates))
    is_included = ~excluded_steps(data, first)
    has_counts = [not np.isnan(data.counts[:, step]).all() for step in range(length)]
    usable = is_included & has_counts
    usable[: max(min(warm_up, length // 4), first_settled)] = False

    def has_room(step: int) -> bool:
        return step + duration <= length and bool(is_included[step : step + duration].all())

    starts = [step for step in np.flatnonzero(usable).tolist() if has_room(step)]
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
    outbreaks = []
    for place, region in enumerate(regions):
        rates = growth_rates(data, usual, region.areas, plan)
        stratum_shares, _ = mix_of_cases(data, region.areas, chosen_group(data, plan))
        drawn_starts = np.random.default_rng([seed, place]).choice(starts, plan.outbreaks)
        for number, start in enumerate(drawn_starts):
            outbreak = Outbreak(
                areas=region.areas,
                rates=rates,
                start=int(start),
                duration=plan.duration,
                seed=(seed, place, number),
                sudden=region.growth == "sudden",
                mix=stratum_shares,
            )
            outbreaks.append(outbreak)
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
    usable, _ = _background(data, listed, plan.duration)
    setup = Setup(data, weights=usual_counts(data).sum(axis=0), usable=usable)
    regions, outbreaks = planned_outbreaks(data, listed, plan)
    is_long = len(listed) * len(outbreaks) >= _WORTH_PROCESSES
    if is_long and not work.executor and data.counts.size <= _MOST_CELLS_TO_COPY:
        work = work.on(local_processes())
    return Prepared(setup, regions, outbreaks, _untouched_runs(setup, listed, plan, work), work)


def prepare_every_process(data: Dataset, listed: Sequence[Settings], plan: Plan, work: Work) -> None:
    """As `prepare_experiment`, and have each process make every setting's pass, as its first outbreak will need."""
    setup, *_, work = prepare_experiment(data, listed, plan, work)
    if plan.protocol == "live":
        list(work.map("Scoring the untouched data", protocols.every_pass, setup, [listed] * process_count()))


def _untouched_runs(setup: Setup, listed: Sequence[Settings], plan: Plan, work: Work) -> list[UntouchedRun]:
    untouched = protocols.live_quiet if plan.protocol == "live" else protocols.papers_quiet
    key = setup.data.token, untouched, tuple(listed), setup.usable.tobytes()
    return derived.get(key, lambda: list(work.map("Scoring the untouched data", untouched, setup, listed)))


class Experiment:
    """The same outbreaks for every setting, and what each setting has done on those that it has been given so far."""

    def __init__(
        self, data: Dataset, listed: Sequence[Settings], plan: Plan, work: Work, *, in_full: bool = True
    ) -> None:
        """Unless `in_full`, an outbreak's second half is followed only until every time to detect it is known."""
        self._in_full = in_full
        self.setup, self.regions, self.outbreaks, quiet, self.work = prepare_experiment(data, listed, plan, work)
        self._plan = plan
        self._untouched = dict(zip(listed, quiet, strict=True))
        self._measured: dict[Settings, dict[int, Measured]] = collections.defaultdict(dict)  # by outbreak

    def in_order_of_start(self, places: Ints) -> Ints:
        """Sort some outbreaks by their start, so that a task goes forward through the dates only once."""
        return places[np.argsort([self.outbreaks[place].start for place in places], kind="stable")]

    def measure(self, candidates: Sequence[Settings], places: Ints, label: str) -> Iterator[Ints]:
        """Inject some of the outbreaks under some settings. Yields the places of those that are done so far."""
        new = [settings for settings in candidates if settings not in self._untouched]
        if new:
            self._untouched.update(zip(new, _untouched_runs(self.setup, new, self._plan, self.work), strict=True))
        by_baseline: dict[Settings, list[Settings]] = {}
        for settings in candidates:
            by_baseline.setdefault(stage_key(settings, Stage.FORECAST), []).append(settings)
        groups = list(by_baseline.values())
        fewest_batches = 2 if len(groups) == 1 else 1  # so that there are at least two tasks
        batches = self._batches(self.in_order_of_start(places), fewest_batches)
        jobs = [self._job(group, batch) for batch in batches for group in groups]
        protocol = protocols.live if self._plan.protocol == "live" else protocols.papers
        with contextlib.closing(self.work.map(label, protocol, self.setup, jobs)) as done:
            for number, batch in enumerate(batches, 1):
                for group in groups:
                    for settings, measured in zip(group, next(done), strict=True):
                        self._measured[settings].update(zip(batch.tolist(), _by_outbreak(measured), strict=True))
                yield np.sort(np.concatenate(batches[:number]))
        self.work.check()

    def _job(self, candidates: Sequence[Settings], places: Ints) -> Job:
        outbreaks = [self.outbreaks[place] for place in places]
        if self._in_full:
            return Job(candidates, outbreaks)
        beyond_doubt = [self._untouched[settings].values.max() + 2 * TIE for settings in candidates]
        return Job(candidates, outbreaks, beyond_doubt)

    def _batches(self, places: Ints, fewest: int) -> list[Ints]:
        """Without a snapshot to start from, each task must first work out what is usual up to its outbreaks."""
        has_snapshots = self.setup.data.counts[:, 0].size <= MOST_CELLS_FOR_SNAPSHOTS
        starts_quickly = has_snapshots and self._plan.protocol == "live"
        per_task = _OUTBREAKS_PER_QUICK_TASK if starts_quickly else _OUTBREAKS_PER_TASK
        tasks = max(math.ceil(len(places) / per_task), fewest)
        return np.array_split(places, min(tasks, len(places)))

    def trial(self, label: str, settings: Settings, places: Ints) -> Trial:
        measured = protocols.stacked([self._measured[settings][place] for place in places.tolist()])
        untouched = self._untouched[settings]
        years = self.setup.usable.sum() * self.setup.data.timeline.days / STEP_DAYS["year"]
        rates = metrics.false_alarm_rates(measured.values, untouched.values)
        episodes_a_year = None
        if untouched.episodes is not None:
            episodes_a_year = untouched.episodes / years
        return Trial(label, settings, rates, measured.accuracy, measured.alarms, episodes_a_year)

    def evaluation(self, trials: Sequence[Trial], places: Ints, every: int, present: Trial | None) -> Evaluation:
        plan = self._plan
        described = tuple(
            {
                "shape": region.shape,
                "growth": region.growth,
                "areas": [self.setup.data.areas.ids[area] for area in region.areas],
                "severity": float(outbreak.rates.sum()),
            }
            for region, outbreak in zip(self.regions, self.outbreaks[:: plan.outbreaks], strict=True)
        )
        is_live = plan.protocol == "live"
        notes = _notes(self.setup, len(self.outbreaks), len(self.regions), is_live, trials[0].settings.alarm_every)
        done = tuple(self.outbreaks[place] for place in places)
        return Evaluation(plan, described, places // plan.outbreaks, tuple(trials), notes, every, done, present)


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
    experiment = Experiment(data, listed, plan, work)

    def results(places: Ints) -> Evaluation:
        trials = [experiment.trial(label, settings, places) for label, settings in candidates.items()]
        present_trial = None
        if present:
            present_trial = _trial_of(resolve_defaults(present, experiment.setup.data), trials)
        return experiment.evaluation(trials, places, every or listed[0].alarm_every, present_trial)

    everything = np.arange(len(experiment.outbreaks))
    for done in experiment.measure(listed, everything, "Injecting outbreaks"):
        if preview:
            preview(results(done))
    return results(everything)


def _notes(setup: Setup, outbreaks: int, regions: int, live: bool, alarm_every: int) -> tuple[str, ...]:
    notes = [f"The outbreaks are simulated: {outbreaks:,} of them, in {counted(regions, 'region')}."]
    if not live:
        notes.append("The papers' protocol flatters: its threshold knows the future, and an alarm anywhere counts.")
    steps = setup.usable.sum()
    if steps < _FALSE_ALARMS_FOR_A_THRESHOLD * alarm_every:
        notes.append(
            f"The thresholds rest on only {counted(steps, setup.data.timeline.noun)}, so the figures are rough."
        )
    return tuple(notes)


def _trial_of(settings: Settings, trials: Sequence[Trial]) -> Trial | None:
    return next((trial for trial in trials if are_the_same(trial.settings, settings)), None)


def _by_outbreak(measured: Measured) -> list[Measured]:
    alarms = [None] * len(measured.values) if measured.alarms is None else measured.alarms
    return list(map(Measured, measured.values, alarms, measured.accuracy))
