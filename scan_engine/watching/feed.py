"""The health of the feed: areas that are short of reports, batches, and a rise of the whole map."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import counted, some
from ..detecting.result import Cluster, FeedNote
from ..expecting.forecasting import Forecaster
from ..settings import RULE

_BATCH_SHARE = 0.75  # of a cluster's excess, in one cell
_BATCH_RATIO, _BATCH_CASES = 3.0, 10.0
_WIDE_BATCH_RATIO = 10.0  # for one in several areas
_HABIT_WEEKS = 3
_RISE_STEPS = 7
_STEADYING = 20.0  # cases, so that a sparse map's steps do not pass for rises
_RISE_RATIO, _RISE_SIGMAS = 1.3, 4.0


def _batch_in(c: Floats, b: Floats, places: Ints) -> tuple[int, Ints] | None:
    """The lag and the areas of a cluster's excess, if nearly all of it lies in one cell or in one extreme step.

    `c` and `b` are [lag, area].
    """
    lag, place = np.unravel_index((c - b).argmax(), c.shape)
    for chosen, ratio in ((slice(place, place + 1), _BATCH_RATIO), (slice(None), _WIDE_BATCH_RATIO)):
        seen, due = c[lag, chosen].sum(), b[lag, chosen].sum()
        if seen - due >= _BATCH_SHARE * (c - b).sum() > 0 and seen >= max(
            ratio * due, due + _BATCH_CASES * ratio / _BATCH_RATIO
        ):
            return int(lag), places[chosen]
    return None


def feed_notes(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> tuple[FeedNote, ...]:
    if forecaster.data.timeline.step is None:
        return ()
    return (
        *_shortfalls(forecaster, step),
        *dict.fromkeys(_batches(forecaster, step, clusters)),
        *_rises(forecaster, step, clusters),
    )


def _of(forecaster: Forecaster, streams: tuple[str, ...]) -> str:
    return f" ({some(streams)})" if len(forecaster.data.streams) > 1 else ""


def _shortfalls(forecaster: Forecaster, step: int) -> Iterator[FeedNote]:
    data = forecaster.data
    for short in forecaster.shortfalls[step]:
        streams, areas = (data.streams[short.stream],), tuple(data.areas.ids[area] for area in short.areas.tolist())
        start = data.timeline.dates[short.since]
        message = (
            f"Reports look short in {counted(len(areas), 'area')}{_of(forecaster, streams)} since {start}, at "
            f"{short.share:.0%} of the level elsewhere: {some(areas)}. An outbreak there could be missed."
        )
        if not short.share:
            message = (
                f"There are no cases at all{_of(forecaster, streams)} since {start}, so the feed may have stopped."
            )
        yield FeedNote("short", streams, areas, start, message)


def _is_weekly(counts: Floats, streams: Mask, areas: Ints, day: int) -> bool:
    """Whether each of the last weeks before a day had most of its cases on that weekday."""
    if day < 7 * _HABIT_WEEKS:
        return False
    days = np.nansum(counts[:, day - 7 * _HABIT_WEEKS : day, areas][streams], axis=(0, 2))
    weeks = days.reshape(_HABIT_WEEKS, 7)
    return bool((weeks[:, 0] > weeks[:, 1:].sum(axis=1)).all())


def _batches(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> Iterator[FeedNote]:
    data = forecaster.data
    for cluster in clusters:
        if not cluster.episode and not cluster.alarm:
            continue
        streams, areas = np.isin(data.streams, cluster.streams), data.areas.positions(cluster.areas)
        c, b = (terms[streams].sum(axis=0) for terms in forecaster.windows(step).series(cluster.window, areas))
        if batch := _batch_in(c, b, areas):
            date, ids = data.timeline.dates[step - batch[0]], tuple(data.areas.ids[area] for area in batch[1].tolist())
            cause = "That could be a batch of late reports, or an error: check with the source."
            if data.timeline.step == "day" and _is_weekly(data.counts, streams, batch[1], step - batch[0]):
                cause = f"Cases there come in mostly on {date:%A}s, so this may be no rise. Scan by week to tell."
            message = (
                f"Nearly all of the excess in {some(ids)}{_of(forecaster, cluster.streams)} came on one "
                f"{data.timeline.noun}, {date}. {cause}"
            )
            yield FeedNote("batch", cluster.streams, ids, date, message)


def _rises(forecaster: Forecaster, step: int, clusters: tuple[Cluster, ...]) -> Iterator[FeedNote]:
    """The map's own cases over the last few steps, against the steps before those."""
    data, levels, settings = forecaster.data, forecaster.levels, forecaster.settings
    stop = step + 1 - min(max(settings.guard or 0, 1), _RISE_STEPS)
    if stop < RULE.settling_steps:
        return
    first = max(stop - max(settings.history or 0, RULE.settling_steps), 1)
    cases = levels.cases[:, first : step + 1]
    exposure = levels.exposure[:, first : step + 1] * levels.weekday[:, first : step + 1]
    c, e = cases[:, : stop - first], exposure[:, : stop - first]
    for _ in range(2):  # the second round goes without the steps of an earlier rise, or of this one's start
        rate = (
            (c.sum(axis=1, keepdims=True) + 0.5)
            / (e.sum(axis=1, keepdims=True) + 1e-300)
            * (e.sum(axis=1, keepdims=True) > 0)
        )
        b = e * rate
        ratios = (c + _STEADYING) / (b + _STEADYING)
        usual_step = ratios <= _RISE_RATIO * np.median(ratios, axis=1, keepdims=True)
        spread = np.maximum(((c - b) ** 2 - b).sum(axis=1), 0) / ((b**2).sum(axis=1) + 1e-300)
        c, e = c * usual_step, e * usual_step
    due = exposure * rate
    seen, usual = (own[:, : stop - first - 1 : -1].cumsum(axis=1) + 1e-9 for own in (cases, due))
    windows = np.arange(1, seen.shape[1] + 1)
    phi = 1 + usual * (spread[:, None] / np.sqrt(windows) + 1 / (c.sum(axis=1, keepdims=True) + 0.5))
    score = (seen * np.log(seen / usual) + usual - seen) / phi * (seen > _RISE_RATIO * usual) * (usual > 1e-6)
    for stream in np.flatnonzero((score.max(axis=1) > _RISE_SIGMAS**2 / 2) & (seen[:, 0] > usual[:, 0])).tolist():
        lag, streams = int(score[stream].argmax()), (data.streams[stream],)
        explained = [area for own in clusters if own.episode and streams[0] in own.streams for area in own.areas]
        if not _is_everywhere(
            forecaster, stream, slice(step - lag, step + 1), explained, due[stream, -1 - lag :].sum()
        ):
            continue
        start = data.timeline.dates[step - lag]
        since = f"over the last {counted(lag + 1, data.timeline.noun)}" if lag else f"on {start}"
        message = (
            f"The whole map{_of(forecaster, streams)} is at {seen[stream, lag] / usual[stream, lag]:.1f} times its "
            f"usual level {since}. A rise everywhere is no cluster, and raises no alarm."
        )
        yield FeedNote("region-wide", streams, (), start, message)


def _is_everywhere(forecaster: Forecaster, stream: int, steps: slice, explained: list[str], due: float) -> bool:
    """Whether a rise holds for most of the map, without the areas of its episodes."""
    if not explained:
        return True
    data, rest = forecaster.data, np.ones(len(forecaster.data.areas), bool)
    rest[data.areas.positions(explained)] = False
    cases, usual = (np.nansum(own[stream, steps], axis=0) for own in (data.counts, forecaster.forecast.usual))
    share = usual[rest].sum() / usual.sum()
    return bool(share > 0.5 and cases[rest].sum() > _RISE_RATIO * due + _RISE_SIGMAS * due**0.5)
