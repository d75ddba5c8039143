"""The health of the feed: counts that are incomplete, changes in reporting, batches, and a rise of the whole map."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import some
from ..detecting.result import Cluster, FeedNote, Rise, sign_of
from ..expecting.forecasting import Forecaster
from ..settings import RULE
from .completeness import incomplete, streams_suffix, surges
from .regions import RegionTests
from .rises import course_of, lately

_BATCH_SHARE = 0.75  # of a cluster's excess, in one cell
_BATCH_RATIO = 3.0  # times the cases expected there
_BATCH_CASES = 10.0  # more than those expected
_WIDE_BATCH_RATIO = 10.0  # for a batch in several areas
_HABIT_WEEKS = 3
_REPORT_DAY_FACTOR = 2.5  # a weekday with this many times an average day's cases is an area's day of reporting
_BUSY = 0.9  # the quantile of areas that counts as busy


def _batch_in(c: Floats, b: Floats, places: Ints) -> tuple[int, Ints] | None:
    """The lag and the areas of a cluster's excess, if nearly all of it lies in one cell or in one extreme step.

    `c` and `b` are [lag, area].
    """
    lag, place = np.unravel_index((c - b).argmax(), c.shape)
    for chosen, ratio in ((slice(place, place + 1), _BATCH_RATIO), (slice(None), _WIDE_BATCH_RATIO)):
        observed = c[lag, chosen].sum()
        expected = b[lag, chosen].sum()
        holds_the_excess = observed - expected >= _BATCH_SHARE * (c - b).sum() > 0
        fewest_cases = max(ratio * expected, expected + _BATCH_CASES * ratio / _BATCH_RATIO)
        if holds_the_excess and observed >= fewest_cases:
            return int(lag), places[chosen]
    return None


def feed_notes(
    forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...], rises: tuple[Rise, ...] | None
) -> tuple[FeedNote, ...]:
    """One step's notes on the feed. `rises` is None where the whole map is not watched."""
    if forecaster.data.timeline.step is None:
        return ()
    notes = list(incomplete(forecaster, step))
    notes += _first_reports(forecaster, step, clusters)
    notes += dict.fromkeys(_batches(forecaster, step, clusters))  # several clusters can hold one batch
    notes += _changes_in_recording(forecaster, step, clusters)
    if rises is not None:
        notes += _rises(forecaster, step, rises)
        notes += _other_surges(forecaster, step, clusters, rises)
    return tuple(notes)


def _other_surges(
    forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...], rises: tuple[Rise, ...]
) -> Iterator[FeedNote]:
    """Notes on surges of the whole map, in the streams that have no alarm and no open rise."""
    covered = {stream for cluster in clusters if cluster.alarm for stream in cluster.streams}
    covered |= {rise.stream for rise in rises if rise.end is None}
    return (note for note in surges(forecaster, step) if covered.isdisjoint(note.streams))


def _first_reports(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> Iterator[FeedNote]:
    """Areas in alarm that never had a case while the others had many, and now have about as many as those.

    Most areas have had no case of a rare disease either, so its first cluster gets no such note.
    """
    data = forecaster.data
    in_alarm = [cluster for cluster in clusters if cluster.alarm and cluster.direction == "high"]
    counts = data.counts[:, : step + 1]
    earliest = max(RULE.settling_steps, step - forecaster.lengths[-1])
    first_cases = {}
    for area in dict.fromkeys(area for cluster in in_alarm for area in cluster.areas):
        place = data.areas.index[area]
        has_cases = (counts[:, :, place] > 0).any(axis=0)
        first = int(has_cases.argmax())
        if first >= earliest and _has_joined(counts, place, first):
            first_cases[area] = first
    if not first_cases:
        return
    areas = tuple(sorted(first_cases))
    holding_them = [cluster for cluster in in_alarm if not set(cluster.areas).isdisjoint(areas)]
    streams = tuple(dict.fromkeys(name for cluster in holding_them for name in cluster.streams))
    start = data.timeline.dates[min(first_cases.values())]
    message = (
        f"There was never a case in {some(areas)} before {start}, and now there are about as many as elsewhere. "
        "If reports from there have only just begun, this is no outbreak: accept it as normal."
    )
    yield FeedNote("first reports", streams, areas, start, message)


def _has_joined(counts: Floats, area: int, first: int) -> bool:
    """Whether an area whose first case came on some step looks like one that has only begun to report."""
    before = np.nansum(counts[:, :first], axis=(0, 1))
    since = np.nansum(counts[:, first:], axis=(0, 1))
    was_blank = np.isnan(counts[:, :first, area]).all()  # blanks lower no expected count
    others_had_many = np.quantile(before, 0.5) >= RULE.surely_seen
    if was_blank or not others_had_many:
        return False
    in_a_busy_area = np.quantile(since[before > 0], _BUSY)
    return bool(RULE.zone_cases <= since[area] <= 2 * in_a_busy_area + RULE.prior_cases)


def _is_weekly(counts: Floats, streams: Mask, areas: Ints, day: int) -> bool:
    """Whether each of the last weeks before a day had most of its cases on that weekday."""
    if day < 7 * _HABIT_WEEKS:
        return False
    days = np.nansum(counts[:, day - 7 * _HABIT_WEEKS : day, areas][streams], axis=(0, 2))
    weeks = days.reshape(_HABIT_WEEKS, 7)
    return bool((weeks[:, 0] > weeks[:, 1:].sum(axis=1)).all())


def _is_report_day(forecaster: Forecaster, streams: Mask, areas: Ints, day: int) -> bool:
    """Whether these areas were known to report several days' cases on that day."""
    factors = np.exp(forecaster.forecast.rhythm[streams, day][:, areas].astype(float))
    return bool(factors.mean() > _REPORT_DAY_FACTOR)


def _batches(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> Iterator[FeedNote]:
    data = forecaster.data
    for cluster in clusters:
        if not cluster.episode and not cluster.alarm:
            continue
        streams = np.isin(data.streams, cluster.streams)
        areas = data.areas.positions(cluster.areas)
        regions = RegionTests(forecaster, step, data.group_of(cluster.traits))
        observed, expected = regions.counts(streams, areas, cluster.window)
        batch = _batch_in(observed.sum(axis=0), expected.sum(axis=0), areas)
        if batch is None:
            continue
        lag, batch_areas = batch
        if not _is_report_day(forecaster, streams, batch_areas, step - lag):
            yield _batch_note(forecaster, cluster, streams, batch_areas, step - lag)


def _batch_note(forecaster: Forecaster, cluster: Cluster, streams: Mask, areas: Ints, step: int) -> FeedNote:
    data = forecaster.data
    date = data.timeline.dates[step]
    ids = tuple(data.areas.ids[area] for area in areas.tolist())
    cause = "That could be a batch of late reports, or an error: check with the source."
    if data.timeline.step == "day" and _is_weekly(data.counts, streams, areas, step):
        cause = f"Cases there come in mostly on {date:%A}s, so this may be no rise. Scan by week to tell."
    message = (
        f"Nearly all of the recent excess in {some(ids)}{streams_suffix(forecaster, cluster.streams)} came on one "
        f"{data.timeline.noun}, {date}. {cause}"
    )
    return FeedNote("batch", cluster.streams, ids, date, message)


def _changes_in_recording(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> Iterator[FeedNote]:
    """Notes on strong clusters that are out of alarm because their cases have only moved to or from "Unknown"."""
    data = forecaster.data
    for cluster in clusters:
        if not cluster.traits or not cluster.start or cluster.alarm or cluster.score <= RULE.strong_evidence:
            continue
        streams = np.isin(data.streams, cluster.streams)
        areas = data.areas.positions(cluster.areas)
        regions = RegionTests(forecaster, step, data.group_of(cluster.traits))
        explained = regions.explained_by_recording(streams, areas, sign_of(cluster.direction), cluster.window)
        if 2 * explained > cluster.score:
            message = (
                f"How often {' or '.join(cluster.traits)} is recorded seems to have changed in {some(cluster.areas)}"
                f"{streams_suffix(forecaster, cluster.streams)}. The total there does not bear out an outbreak."
            )
            yield FeedNote("recording", cluster.streams, cluster.areas, cluster.start, message)


def _rises(forecaster: Forecaster, step: int, rises: tuple[Rise, ...]) -> Iterator[FeedNote]:
    """Notes on the open rises of the whole map, and on those that earlier years had too."""
    timeline = forecaster.data.timeline
    for stream, name in enumerate(forecaster.data.streams):
        course = course_of(forecaster, stream)
        whole_map = f"The whole map{streams_suffix(forecaster, (name,))}"
        if forecaster.delays:
            whole_map += ", by date of report,"
        open_rises = [rise for rise in rises if rise.stream == name and rise.end is None]
        if open_rises:
            rise = open_rises[0]
            level = "its usual level" if rise.against == "recent" else "its level in earlier years"
            message = f"{whole_map} is at {rise.ratio:.1f} times {level}, and has been raised since {rise.start}."
            yield FeedNote("region-wide", (name,), (), rise.start, message)
        elif course.is_seasonal[step]:
            window = int(course.window[step])
            observed, expected = lately(forecaster, stream, step, window, course.usual[step])
            message = f"{whole_map} is at {observed / expected:.1f} times its recent level. Earlier years rose as far."
            yield FeedNote("seasonal", (name,), (), timeline.dates[step + 1 - window], message)
