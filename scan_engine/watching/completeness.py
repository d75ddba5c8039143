"""Whether each stream's latest counts are complete enough to judge. Every all-clear rests on this, and on nothing else.

Each sign of damage is set against the feed's own habits, since a warning that is always on is no use.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import Message, counted, some
from ..base.memo import derived
from ..data.areas import Areas
from ..data.measures import is_measurement
from ..detecting.result import FeedNote
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..settings import RULE

_THIN = 0.6  # of the usual total
_LEAST_PART = 0.1  # of the usual cases, in areas that have sent nothing
_HABIT_PERIODS = 4  # the earlier weeks that show what is usual for a weekday
_MOST_GROWTH = 2.0  # beyond this, the latest week may be a spike
_VARIANCE = 1.5  # times Poisson's, since the usual total is itself a few noisy counts
_GONE = 1 / 3  # of the usual total; an earlier step with less is as good as missing, and no holiday
_SURGE = 2.5  # times the usual total
_DAYS_REMEMBERED = 2  # with the latest, the days of the default window
_MAD_TO_SD = 1.4826  # for normal errors, the standard deviation over the median absolute deviation
_POOR_WEEK = 0.25  # the quantile of earlier weeks that a silence is judged against


class _Recent(NamedTuple):
    """Some streams' latest steps added together. The last is the one that is judged."""

    names: tuple[str, ...]
    totals: Floats  # by step
    is_blank: Mask  # by step: no area has a count
    latest: Floats  # by area; NaN where no stream has a count
    alike: Floats  # [step, area]: the earlier steps of the same weekday, the latest first
    stride: int  # the steps between two that are alike: a week, for daily counts


def incomplete(forecaster: Forecaster, step: int) -> list[FeedNote]:
    """A note for each sign of damage."""
    if forecaster.data.timeline.length <= 1:
        return []
    cache = forecaster.shared("incomplete")
    if step not in cache:
        cache[step] = _notes(forecaster, step)
    return cache[step]


def _notes(forecaster: Forecaster, step: int) -> list[FeedNote]:
    """A file is damaged as a whole, so a rare stream is first judged together with the others."""
    names = forecaster.data.streams
    notes = list(_behind_the_rest(forecaster, step))
    sets_of_streams = [[stream] for stream in range(len(names))]
    counting = [stream for stream, name in enumerate(names) if not is_measurement(name)]
    if len(counting) > 1:
        sets_of_streams.insert(0, counting)
    for streams in sets_of_streams:
        already_noted = {name for note in notes for name in note.streams}
        if already_noted.issuperset(names[stream] for stream in streams):
            continue
        if damage := _damage(forecaster, _recent(forecaster, streams, step), step):
            notes.append(damage)
    return notes


def _totals(forecaster: Forecaster, step: int) -> Floats:
    """Each stream's cases on a step; NaN where no area has a count."""
    cache = forecaster.shared("totals")
    if step not in cache:
        cache[step] = _added(forecaster.data.counts[:, step].T)
    return cache[step]


def _added(counts: Floats) -> Floats:
    """The sums over the first axis; NaN where every count is."""
    return np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))


def _recent(forecaster: Forecaster, streams: list[int], step: int) -> _Recent:
    data = forecaster.data
    stride = 7 if data.timeline.step == "day" else 1
    steps = range(max(step - 2 * RULE.level_steps, 0), step + 1)
    by_step_and_stream = np.array([_totals(forecaster, earlier) for earlier in steps])
    totals = _added(by_step_and_stream[:, streams].T)
    same_weekday = data.counts[:, step::-stride]
    by_area = _added(same_weekday[streams, : 1 + 2 * _HABIT_PERIODS])
    names = tuple(data.streams[stream] for stream in streams)
    return _Recent(names, np.nan_to_num(totals), np.isnan(totals), by_area[0], by_area[1:], stride)


def streams_suffix(forecaster: Forecaster, streams: tuple[str, ...]) -> str:
    """The streams' names in brackets, where the data have more than one."""
    if len(forecaster.data.streams) > 1:
        return f" ({some(streams)})"
    return ""


def _behind_the_rest(forecaster: Forecaster, step: int) -> Iterator[FeedNote]:
    """Notes on areas that are short of reports. The forecast has found them, to leave them out of the map's level."""
    data = forecaster.data
    for short in forecaster.shortfalls[step]:
        if short.share:
            streams = (data.streams[short.stream],)
            areas = tuple(data.areas.ids[area] for area in short.areas.tolist())
            start = data.timeline.dates[short.since]
            suffix = streams_suffix(forecaster, streams)
            message = (
                f"Reports look short in {counted(len(areas), 'area')}{suffix} since "
                f"{start}, at {short.share:.0%} of the level elsewhere: {some(areas)}. "
                "An outbreak there could be missed."
            )
            yield FeedNote("short", streams, areas, start, message)


def _damage(forecaster: Forecaster, recent: _Recent, step: int) -> FeedNote | None:
    """A note on the gravest sign of damage, if there is any."""
    data = forecaster.data
    dates = data.timeline.dates
    suffix = streams_suffix(forecaster, recent.names)
    if steps := _silent_steps(recent):
        start = dates[step + 1 - steps]
        message = f"There are no cases at all{suffix} since {start}, so the feed may have stopped."
        return FeedNote("short", recent.names, data.areas.ids, start, message)
    if any(map(is_measurement, recent.names)):  # a low level is no lack of reports
        return None
    share = _thin_share(recent)
    if share is not None:
        message = (
            f"The counts of {dates[step]}{suffix} are {share:.0%} of the usual, so the export may be incomplete. "
            "If reports always come late, leave the newest out with ⟦lag⟧."
        )
        return FeedNote("thin", recent.names, (), dates[step], Message(message))
    absent = _absent_areas(recent, data.areas)
    if absent.any():
        areas = tuple(data.areas.ids_in(absent))
        message = (
            f"Nothing came from {counted(len(areas), 'area')}{suffix} for {dates[step]}, so the export may be cut "
            f"short: {some(areas)}."
        )
        return FeedNote("thin", recent.names, areas, dates[step], message)
    if lags := _skipped_lags(recent, forecaster.period):
        skipped = [dates[step - lag] for lag in lags]
        message = f"There are no counts{suffix} for {some(skipped)}. An outbreak then could be missed."
        return FeedNote("skipped", recent.names, (), skipped[0], message)
    return _still_short(forecaster, recent, step)


def _still_short(forecaster: Forecaster, recent: _Recent, step: int) -> FeedNote | None:
    """A day that came short still hides cases on the next mornings, unless those days made it up."""
    data = forecaster.data
    if data.timeline.step != "day":
        return None
    streams = [data.streams.index(name) for name in recent.names]
    for lag in range(1, min(_DAYS_REMEMBERED, step) + 1):
        then = _recent(forecaster, streams, step - lag)
        short = _absent_areas(then, data.areas)
        if not short.any():
            share = _thin_share(then)
            if not share or share >= _GONE:
                continue
            short = np.ones_like(short)  # the whole map came short
        since = np.nansum(data.counts[streams, step - lag : step + 1][:, :, short])
        usual = np.nansum(then.alike[:_HABIT_PERIODS, short], axis=1).mean()
        if since < (lag + _THIN) * usual:
            date = data.timeline.dates[step - lag]
            suffix = streams_suffix(forecaster, recent.names)
            message = f"The counts of {date}{suffix} came short, and still are. An outbreak then could be missed."
            return FeedNote("skipped", recent.names, (), date, message)
    return None


def surges(forecaster: Forecaster, step: int) -> Iterator[FeedNote]:
    """A stream whose latest total is far above the usual. One step cannot tell a rise from a batch of reports."""
    data = forecaster.data
    for stream, name in enumerate(data.streams):
        recent = _recent(forecaster, [stream], step)
        usual = _usual_total(recent.totals, recent.stride)
        is_far_above = usual > 0 and recent.totals[-1] > _SURGE * usual
        if is_far_above and _is_beyond_chance(recent, usual, 1):
            message = (
                f"The whole map's count on {data.timeline.dates[step]}{streams_suffix(forecaster, (name,))} is "
                f"{recent.totals[-1] / usual:.1f} times the usual. That is a batch of reports, or the start of a rise."
            )
            yield FeedNote("surge", (name,), (), data.timeline.dates[step], message)


def _usual_total(totals: Floats, stride: int) -> float:
    """What the last of some totals was expected to be: by its weekday, and allowing for the trend."""
    alike = totals[-1 - stride :: -stride][:_HABIT_PERIODS]
    if len(alike) < 2:
        return 0.0
    if stride == 1:
        latest_with_cases = alike[alike > 0][:1].sum()
        return float(min(np.median(alike), latest_with_cases))
    earlier = totals[:-1][::-1]
    weeks = [np.median(earlier[start : start + stride]) for start in range(0, stride * len(alike), stride)]
    typical_week = np.median(weeks)
    trend = 1.0
    if typical_week:
        trend = min(float(weeks[0] / typical_week), _MOST_GROWTH)
    return float(np.median(alike) * trend)


def _silent_steps(recent: _Recent) -> int:
    """For how long there has been no count, or no case where many were expected; 0 if that is usual."""
    steps = len(recent.totals)
    with_cases = np.flatnonzero(recent.totals > 0)
    if len(with_cases):
        steps -= 1 + int(with_cases[-1])
        is_unusual = steps > 0 and _is_unusual_silence(recent, steps)
    else:
        is_unusual = bool(recent.is_blank.all())
    return steps if is_unusual else 0


def _is_unusual_silence(recent: _Recent, steps: int) -> bool:
    """Whether the feed's habits fail to explain so many last steps with no case."""
    is_blank = recent.is_blank
    stride = recent.stride
    before = recent.totals[:-steps][::-1]
    whole_weeks = min(len(before) // stride, 2 * _HABIT_PERIODS)
    if whole_weeks < 2:
        return bool(is_blank[-1])
    # Each silent step is expected to have what its weekday had in the poorer weeks.
    # So the end of an outbreak is no silence.
    weeks = before[: whole_weeks * stride].reshape(whole_weeks, stride)
    by_weekday = np.quantile(weeks, _POOR_WEEK, axis=0)[::-1]
    poor_week = np.quantile(weeks.sum(axis=1), _POOR_WEEK)
    expected = steps // stride * poor_week + by_weekday[: steps % stride].sum()
    if expected >= RULE.surely_seen:
        return True
    if not is_blank[-1]:
        return False
    blank_on_this_weekday = is_blank[-1 - stride :: -stride][:_HABIT_PERIODS]
    is_usually_blank = blank_on_this_weekday.mean() >= 0.5
    return not is_usually_blank


def _thin_share(recent: _Recent) -> float | None:
    """The last step's share of its usual total, if neither chance nor the feed's own noise gives so few."""
    usual = _usual_total(recent.totals, recent.stride)
    total = recent.totals[-1]
    if 0 < total < _THIN * usual and _is_beyond_chance(recent, usual, -1):
        return float(total / usual)
    return None


def _is_beyond_chance(recent: _Recent, usual: float, direction: int) -> bool:
    """Whether the last total is too far from the usual one for Poisson's noise, and for the feed's own."""
    totals = recent.totals
    if Evidence(totals[-1], np.array(usual)).score(direction) < _VARIANCE * RULE.evidence:
        return False
    return bool(direction * np.log(totals[-1] / usual) > RULE.outlier_sd * _noise_of_totals(recent))


def _noise_of_totals(recent: _Recent) -> float:
    """A robust standard deviation of the logarithms of earlier totals over their usual ones."""
    totals = recent.totals
    stops = range(len(totals) - 1, 0, -1)[: _HABIT_PERIODS * 7]
    pairs = np.array([(totals[stop - 1], _usual_total(totals[:stop], recent.stride)) for stop in stops])
    observed, usual = pairs[pairs.all(axis=1)].T
    errors = np.log(observed / usual)
    if not len(errors):
        return 0
    return _MAD_TO_SD * np.median(abs(errors - np.median(errors)))


def _absent_areas(recent: _Recent, areas: Areas) -> Mask:
    """The areas that have blanks, or else some that have no case, if that is news."""
    has_cases = recent.totals[-1] > 0
    if len(recent.alike) >= 2 and has_cases:
        for absent in _possibly_absent(recent, areas):
            if absent.any() and _is_plainly_absent(recent, absent):
                return absent
    return np.zeros(len(areas), bool)


def _possibly_absent(recent: _Recent, areas: Areas) -> Iterator[Mask]:
    """Sets of areas that may have sent nothing.

    A sorted file that is cut short loses the areas at one end. A district that reports late loses its own.
    """
    sizes = np.nansum(recent.alike, axis=0)
    is_blank = np.isnan(recent.latest)
    usually_blank = max(np.isnan(recent.alike) @ sizes, default=0)
    if is_blank @ sizes > usually_blank + _LEAST_PART * sizes.sum():
        yield is_blank
    order = derived.get((areas.token, "in order of id"), lambda: np.argsort(areas.ids))
    for from_an_end in (order[::-1], order):
        is_empty = np.zeros(len(areas), bool)
        is_empty[from_an_end] = np.logical_and.accumulate(~(recent.latest[from_an_end] > 0))
        yield is_empty
    yield _emptied(recent)


def _is_plainly_absent(recent: _Recent, absent: Mask) -> bool:
    """Whether some areas with no case have always had cases, and too large a share for that to be chance."""
    in_these = np.nansum(recent.alike[:, absent], axis=1)
    in_others = np.nansum(recent.alike[:, ~absent], axis=1)
    share = in_these.sum() / (in_these.sum() + in_others.sum() + RULE.prior_cases)
    surprise = -recent.totals[-1] * np.log1p(-share)  # minus the log probability that every case falls elsewhere
    always_had_cases = (in_these[in_others > 0] > 0).all()
    return bool(share >= _LEAST_PART and surprise >= 2 * RULE.evidence and always_had_cases)


def _emptied(recent: _Recent) -> Mask:
    """The areas that always had cases and now have none, if they are far more than chance would empty."""
    always = (recent.alike > 0).all(axis=0)
    is_empty = always & ~(recent.latest > 0)
    nowhere = np.zeros_like(is_empty)
    if not is_empty.any() or len(recent.alike) < _HABIT_PERIODS:
        return nowhere
    usual_elsewhere = np.nansum(recent.alike[:, ~is_empty], axis=1).mean()
    if not usual_elsewhere:
        return nowhere
    expected = recent.alike[:, always].mean(axis=0) * recent.totals[-1] / usual_elsewhere
    empty_by_chance = np.exp(-expected / _VARIANCE).sum()
    score = Evidence(is_empty.sum() * 1.0, np.array(empty_by_chance)).score(1)
    return is_empty & (score >= RULE.evidence)


def _skipped_lags(recent: _Recent, period: int) -> list[int]:
    """The steps of the latest period that had nothing, where many were expected, and that the next did not make up."""
    totals = recent.totals
    lags = []
    for lag in range(min(period, len(totals) - 1) - 1, 0, -1):
        stop = len(totals) - lag
        if totals[stop - 1] > 0:
            continue
        expected = _usual_total(totals[:stop], recent.stride)
        if expected < RULE.surely_seen:
            continue
        next_report = stop + int(np.argmax(totals[stop:] > 0))
        expected_then = max(_usual_total(totals[: next_report + 1], recent.stride), totals[stop - 2])
        if totals[next_report] < expected_then + _THIN * expected:
            lags.append(lag)
    return lags
