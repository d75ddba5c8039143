"""What a run logs of each stream and episode, so that the board needs no file of counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..detecting.result import Episode
from ..watching.monitoring import Watch
from .log import Run
from .watched import WatchedCounts

_SPARK_STEPS = 28


def stream_facts(watched: WatchedCounts, stream: str, last: int, window: int, watch: Watch) -> dict[str, Any]:
    everywhere = np.arange(len(watched.data.areas))
    series = watched.series([stream], areas=everywhere)
    observed, expected = (values[: last + 1] for values in series)
    notes = [note for note in watch.days[-1].result.feed if stream in note.streams]
    stopped = [note for note in notes if note.kind == "short" and not np.nansum(observed[-1])]
    alarm = watch.days[-1].result.alarm
    recent = np.nansum(observed[-_SPARK_STEPS:], axis=1)
    observed_in_window = float(np.nansum(observed[-window:]))
    expected_in_window = float(np.nansum(expected[-window:]))
    silent_since = str(stopped[0].start) if stopped else None
    feed = [{"kind": note.kind, "message": str(note.message)} for note in notes]
    return {
        "recent": recent.tolist(),
        "observed": observed_in_window,
        "expected": round(expected_in_window, 3),
        "silent_since": silent_since,
        "judged": bool(alarm and alarm.basis != "none"),
        "feed": feed,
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
        series = watched.series(episode.streams, first, episode.traits, areas)
        observed, expected = (np.nansum(values[:, areas], axis=1) for values in series)
        marked = 0
        if is_ongoing:
            marked = timeline.length - timeline.index(episode.onset)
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
    if last:
        was_noticed_after_start = str(rise.start) <= last["noticed"]
        was_noticed_before_end = not rise.end or last["noticed"] <= str(rise.end)
        if was_noticed_after_start and was_noticed_before_end:
            rise_id = last["id"]
    return {"rise": rise.to_dict() | {"id": rise_id}}
