"""Every area's figures on each of a run of dates, as they may be shown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scan_engine import Episode, InputError, Posterior
from scan_engine.data import Floats, Ints, Window
from scan_engine.watching import AnalysisLike, AsForecast, Work, among

from .breakdown import added_between, published_steps
from .disclosure import Disclosure
from .published_counts import Counts
from .subject import Subject

_USUAL_DAYS = 56
_USUAL_LONGER_STEPS = 26
_MOST_CELLS = 300_000  # areas × steps, unless the first date is given
_FEWEST_STEPS = 7


class AreaHistory(NamedTuple):
    """Arrays are [period, area]. A period is one step or, while small counts are hidden, one week."""

    edges: Ints  # the first step of each period, and the step after the last
    cases: Counts
    expected: Floats
    denominator: Floats | None


class Standing(NamedTuple):
    """The probability map and the open episodes, as they stood on one step."""

    posterior: Posterior | None
    episodes: list[Episode]


def first_step(analysis: AnalysisLike, date: object = None) -> int:
    """The step of a date, or by default that of eight weeks ago. A study goes back to its own start."""
    timeline = analysis.data.timeline
    if date and timeline.step:
        first = timeline.index(date, "The first date")
        if first > analysis.step:
            raise InputError(f"The first date, {date}, is after the date shown. Choose an earlier one.")
        return first
    if analysis.fixed_period is not None:
        return 0
    steps = _USUAL_DAYS if timeline.step == "day" else _USUAL_LONGER_STEPS
    most_steps = max(_MOST_CELLS // len(analysis.data.areas), _FEWEST_STEPS)
    return max(analysis.step + 1 - min(steps, most_steps), 0)


def _sum_of_streams(cells: Floats) -> Floats:
    return np.where(np.isnan(cells).all(axis=0), np.nan, np.nansum(cells, axis=0))


def area_history(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, first: int) -> AreaHistory:
    """The subject's streams and people, from a step up to the analysis's own."""
    stop = analysis.step + 1
    wanted = disclosure.period(AsForecast(first, stop))
    observed_cells, expected_cells = among(analysis, subject.people).series(wanted)
    is_whole_study = bool(disclosure) and analysis.fixed_period is not None
    earliest = 0 if is_whole_study else wanted.start
    shown = Window(max(stop - observed_cells.shape[1], earliest), stop)
    observed = _sum_of_streams(observed_cells[subject.streams, -shown.length :])
    expected = _sum_of_streams(expected_cells[subject.streams, -shown.length :])

    everywhere = subject.everywhere(shown)
    edges, periods = published_steps(disclosure, shown)
    period_count = len(edges) - 1
    cases = disclosure.counts(observed, everywhere, ["week", "area"]).at(periods)
    if disclosure and subject.people:
        cases = Counts.withheld((period_count, observed.shape[1]))
    expected = disclosure.expected(added_between(expected, edges - shown.start))
    expected = np.where((expected > 0) & ~cases.hidden, expected, np.nan)
    if subject.data.denominator is None:
        return AreaHistory(edges, cases, expected, None)

    sizes = subject.data.denominator[subject.streams.argmax(), shown.steps]
    sizes = np.where(np.isnan(observed), np.nan, sizes)
    sizes = disclosure.denominators(sizes, everywhere, ["week", "area"])
    if subject.people:
        return AreaHistory(edges, cases, expected, sizes[:period_count])
    return AreaHistory(edges, cases, expected, sizes[periods])


def standings(analysis: AnalysisLike, subject: Subject, steps: list[int], work: Work) -> Iterator[Standing]:
    """Each rests only on what was known on its own step. A study has neither a map nor episodes."""
    for done, step in enumerate(steps):
        work.report("Working out each date's map", done, len(steps))
        posterior = among(analysis, subject.people).posterior_on(step, work.quiet())
        yield Standing(posterior, analysis.episodes_on(step))
