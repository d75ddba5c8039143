"""What a run logs of each stream and episode, so that the board needs no file of counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.dataset import Dataset
from ..detecting.result import Episode
from ..settings import RULE
from ..watching.monitoring import Watch
from .log import Run
from .watched import WatchedCounts

_SPARK_STEPS = 28
_CHECKED_STEPS = 7


def blank_dates(data: Dataset) -> list[str]:
    """Recent steps before the last with no counts at all, other than those that had none 7 steps earlier too."""
    totals = np.nansum(data.counts[:, -_SPARK_STEPS:], axis=(0, 2))
    if len(totals) <= 2 * _CHECKED_STEPS or np.median(totals) < RULE.surely_seen:
        return []
    lags = range(-_CHECKED_STEPS, -1)
    return [str(data.timeline.dates[lag]) for lag in lags if not totals[lag] and totals[lag - _CHECKED_STEPS]]


def stream_facts(watched: WatchedCounts, stream: str, last: int, window: int, watch: Watch) -> dict[str, Any]:
    observed, expected = (values[: last + 1] for values in watched.series([stream]))
    reported = np.flatnonzero(~np.isnan(observed).all(axis=1))
    notes = [note for note in watch.days[-1].result.feed if stream in note.streams]
    stopped = [note for note in notes if note.kind == "short" and not np.nansum(observed[-1])]
    since = str(stopped[0].start) if stopped else None
    if last not in reported:
        since = str(watched.data.timeline.dates[reported[-1] + 1 if len(reported) else 0])
    alarm = watch.days[-1].result.alarm
    return {
        "recent": np.nansum(observed[-_SPARK_STEPS:], axis=1).tolist(),
        "observed": float(np.nansum(observed[-window:])),
        "expected": round(float(np.nansum(expected[-window:])), 3),
        "silent_since": since,
        "judged": bool(alarm and alarm.basis != "none"),
        "feed": [{"kind": note.kind, "message": note.message} for note in notes],
    }


def curves_of(watched: WatchedCounts, episodes: Sequence[Episode]) -> dict[str, dict[str, Any]]:
    """By id, the latest steps in the areas of each recent episode, and how many of them are since its onset."""
    timeline = watched.data.timeline
    curves = {}
    first = max(timeline.length - _SPARK_STEPS, 0)
    for episode in episodes:
        is_ongoing = episode.status == "ongoing"
        if episode.last_alarm < timeline.dates[first] and not is_ongoing:
            continue
        areas = watched.data.areas.positions(episode.areas)
        series = watched.series(episode.streams, first, episode.traits)
        observed, expected = (np.nansum(values[:, areas], axis=1) for values in series)
        marked = timeline.length - timeline.index(episode.onset) if is_ongoing else 0
        curves[episode.id] = {"observed": observed.tolist(), "expected": expected.round(1).tolist(), "marked": marked}
    return curves


def rise_facts(stream: str, watch: Watch, runs: Sequence[Run]) -> dict[str, Any]:
    """A rise of the whole map that is open, or that ended since the run before.

    It keeps the id of one that was noticed within it, since revised counts can move its dates.
    """
    rise = next((rise for rise in reversed(watch.rises) if rise.stream == stream), None)
    if rise is None:
        return {}
    earlier = (run.facts["streams"].get(stream, {}).get("rise") for run in runs)
    last = next(filter(None, earlier), None)
    rise_id = f"{rise.noticed} {stream}"
    if last and str(rise.start) <= last["noticed"] and (not rise.end or last["noticed"] <= str(rise.end)):
        rise_id = last["id"]
    return {"rise": rise.to_dict() | {"id": rise_id}}
