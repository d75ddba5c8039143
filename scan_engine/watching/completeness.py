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
_MAD_TO_SD = 1.4826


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
    known = forecaster.shared("incomplete")
    if step not in known:
        known[step] = _notes(forecaster, step) if forecaster.data.timeline.length > 1 else []
    return known[step]


def _notes(forecaster: Forecaster, step: int) -> list[FeedNote]:
    """A file is damaged as a whole, so a rare stream is first judged together with the others."""
    names = forecaster.data.streams
    notes = list(_behind_the_rest(forecaster, step))
    each = [[stream] for stream in range(len(names))]
    counting = [stream for stream, name in enumerate(names) if not is_measurement(name)]
    for streams in [counting, *each] if len(counting) > 1 else each:
        told = {name for note in notes for name in note.streams}
        if not told >= {names[stream] for stream in streams}:
            notes += filter(None, [_damage(forecaster, _recent(forecaster, streams, step), step)])
    return notes


def _totals(forecaster: Forecaster, step: int) -> Floats:
    """Each stream's cases on a step; NaN where no area has a count."""
    known = forecaster.shared("totals")
    if step not in known:
        known[step] = _added(forecaster.data.counts[:, step].T)
    return known[step]


def _added(counts: Floats) -> Floats:
    return np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))


def _recent(forecaster: Forecaster, streams: list[int], step: int) -> _Recent:
    data = forecaster.data
    stride = 7 if data.timeline.step == "day" else 1
    steps = range(max(step - 2 * RULE.level_steps, 0), step + 1)
    totals = _added(np.array([_totals(forecaster, earlier) for earlier in steps])[:, streams].T)
    by_area = _added(data.counts[:, step::-stride][streams, : 1 + 2 * _HABIT_PERIODS])
    names = tuple(data.streams[stream] for stream in streams)
    return _Recent(names, np.nan_to_num(totals), np.isnan(totals), by_area[0], by_area[1:], stride)


def streams_suffix(forecaster: Forecaster, streams: tuple[str, ...]) -> str:
    return f" ({some(streams)})" if len(forecaster.data.streams) > 1 else ""


def _behind_the_rest(forecaster: Forecaster, step: int) -> Iterator[FeedNote]:
    """The forecast has found these already, since it must leave them out of the map's level."""
    data = forecaster.data
    for short in forecaster.shortfalls[step]:
        if short.share:
            streams = (data.streams[short.stream],)
            areas = tuple(data.areas.ids[area] for area in short.areas.tolist())
            start = data.timeline.dates[short.since]
            message = (
                f"Reports look short in {counted(len(areas), 'area')}{streams_suffix(forecaster, streams)} since "
                f"{start}, at {short.share:.0%} of the level elsewhere: {some(areas)}. "
                "An outbreak there could be missed."
            )
            yield FeedNote("short", streams, areas, start, message)


def _damage(forecaster: Forecaster, recent: _Recent, step: int) -> FeedNote | None:
    """The gravest sign."""
    data = forecaster.data
    dates = data.timeline.dates
    suffix = streams_suffix(forecaster, recent.names)
    if steps := _silent_steps(recent):
        start = dates[step + 1 - steps]
        message = f"There are no cases at all{suffix} since {start}, so the feed may have stopped."
        return FeedNote("short", recent.names, data.areas.ids, start, message)
    if any(map(is_measurement, recent.names)):  # a low level is no lack of reports
        return None
    if (share := _thin_share(recent)) is not None:
        message = (
            f"The counts of {dates[step]}{suffix} are {share:.0%} of the usual, so the export may be incomplete. "
            "If reports always come late, leave the newest out with ⟦lag⟧."
        )
        return FeedNote("thin", recent.names, (), dates[step], Message(message))
    if (absent := _absent_areas(recent, data.areas)).any():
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
    return _unmended(forecaster, recent, step)


def _unmended(forecaster: Forecaster, recent: _Recent, step: int) -> FeedNote | None:
    """A day that came short still hides cases on the next mornings, unless those days made it up."""
    data = forecaster.data
    streams = [data.streams.index(name) for name in recent.names]
    for lag in range(1, min(_DAYS_REMEMBERED, step) + 1) if data.timeline.step == "day" else ():
        then = _recent(forecaster, streams, step - lag)
        absent = _absent_areas(then, data.areas)
        if not absent.any() and (_thin_share(then) or 1) >= _GONE:
            continue
        short = absent if absent.any() else ~absent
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
        if recent.totals[-1] > _SURGE * usual > 0 and _is_beyond_chance(recent, usual, 1):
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
        return float(min(np.median(alike), alike[alike > 0][:1].sum()))
    earlier = totals[:-1][::-1]
    weeks = [np.median(earlier[start : start + stride]) for start in range(0, stride * len(alike), stride)]
    trend = min(float(weeks[0] / np.median(weeks)), _MOST_GROWTH) if np.median(weeks) else 1
    return float(np.median(alike) * trend)


def _silent_steps(recent: _Recent) -> int:
    """For how long there has been no count, or no case where many were expected; 0 if that is usual."""
    totals = recent.totals
    is_blank = recent.is_blank
    has_cases = np.flatnonzero(totals > 0)
    if not len(has_cases):
        return len(totals) if is_blank.all() else 0
    steps = len(totals) - 1 - int(has_cases[-1])
    if not steps:
        return 0
    before = totals[:-steps][::-1]
    length = recent.stride
    whole = min(len(before) // length, 2 * _HABIT_PERIODS)
    if whole < 2:
        return steps * bool(is_blank[-1])
    # Each silent step is expected to have what its weekday had in the poorer weeks.
    # So the end of an outbreak is no silence.
    by_weekday = np.quantile(before[: whole * length].reshape(whole, length), 0.25, axis=0)[::-1]
    poor_week = np.quantile(before[: whole * length].reshape(whole, length).sum(axis=1), 0.25)
    expected = steps // length * poor_week + by_weekday[: steps % length].sum()
    is_unusually_blank = is_blank[-1] and not is_blank[-1 - length :: -length][:_HABIT_PERIODS].mean() >= 0.5
    return steps * bool(expected >= RULE.surely_seen or is_unusually_blank)


def _thin_share(recent: _Recent) -> float | None:
    """The last step's share of its usual total, if neither chance nor the feed's own noise gives so few."""
    usual = _usual_total(recent.totals, recent.stride)
    is_thin = 0 < recent.totals[-1] < _THIN * usual and _is_beyond_chance(recent, usual, -1)
    return float(recent.totals[-1] / usual) if is_thin else None


def _is_beyond_chance(recent: _Recent, usual: float, direction: int) -> bool:
    """Whether the last total is too far from the usual one for Poisson's noise, and for the feed's own."""
    totals = recent.totals
    if Evidence(totals[-1], np.array(usual)).score(direction) < _VARIANCE * RULE.evidence:
        return False
    stops = range(len(totals) - 1, 0, -1)[: _HABIT_PERIODS * 7]
    earlier = np.array([(totals[stop - 1], _usual_total(totals[:stop], recent.stride)) for stop in stops])
    errors = np.log(np.divide(*earlier[earlier.all(axis=1)].T))
    noise = _MAD_TO_SD * np.median(abs(errors - np.median(errors))) if len(errors) else 0
    return bool(direction * np.log(totals[-1] / usual) > RULE.outlier_sd * noise)


def _absent_areas(recent: _Recent, areas: Areas) -> Mask:
    """The areas that have blanks, or else some that have no case, if that is news.

    A sorted file that is cut short loses the areas at one end. A district that reports late loses its own.
    """
    latest = recent.latest
    alike = recent.alike
    order = derived.get((areas.token, "in order of id"), lambda: np.argsort(areas.ids))
    sizes = np.nansum(alike, axis=0)
    usually_blank = max(np.isnan(alike) @ sizes, default=0)
    candidates = [np.isnan(latest)] if np.isnan(latest) @ sizes > usually_blank + _LEAST_PART * sizes.sum() else []
    for from_an_end in (order[::-1], order):
        is_empty = np.zeros(len(areas), bool)
        is_empty[from_an_end] = np.logical_and.accumulate(~(latest[from_an_end] > 0))
        candidates.append(is_empty)
    total = recent.totals[-1]
    candidates.append(_emptied(recent))
    for absent in candidates if len(alike) >= 2 and total > 0 else ():
        theirs, others = (np.nansum(alike[:, part], axis=1) for part in (absent, ~absent))
        share = theirs.sum() / (theirs.sum() + others.sum() + RULE.prior_cases)
        is_plain = share >= _LEAST_PART and -total * np.log1p(-share) >= 2 * RULE.evidence
        if absent.any() and is_plain and (theirs[others > 0] > 0).all():
            return absent
    return np.zeros(len(areas), bool)


def _emptied(recent: _Recent) -> Mask:
    """The areas that always had cases and now have none, if they are far more than chance would empty."""
    always = (recent.alike > 0).all(axis=0)
    is_empty = always & ~(recent.latest > 0)
    others = np.nansum(recent.alike[:, ~is_empty], axis=1).mean() if len(recent.alike) else 0
    if not is_empty.any() or not others or len(recent.alike) < _HABIT_PERIODS:
        return np.zeros_like(is_empty)
    expected = recent.alike[:, always].mean(axis=0) * recent.totals[-1] / others
    by_chance = np.exp(-expected / _VARIANCE).sum()
    return is_empty & (Evidence(is_empty.sum() * 1.0, np.array(by_chance)).score(1) >= RULE.evidence)


def _skipped_lags(recent: _Recent, period: int) -> list[int]:
    """The steps of the latest period that had nothing, where many were expected, and that the next did not make up."""
    totals = recent.totals
    lags = []
    for lag in range(min(period, len(totals) - 1) - 1, 0, -1):
        stop = len(totals) - lag
        if totals[stop - 1] > 0 or (expected := _usual_total(totals[:stop], recent.stride)) < RULE.surely_seen:
            continue
        following = stop + int(np.argmax(totals[stop:] > 0))
        its_own = max(_usual_total(totals[: following + 1], recent.stride), totals[stop - 2])
        if totals[following] < its_own + _THIN * expected:
            lags.append(lag)
    return lags
