"""What a run has to add to the log's episodes."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data.dataset import Dataset
from ..detecting.result import Episode
from .log import LoggedEpisode, Sighting
from .matching import holder_of
from .upgrading import is_history
from .watched import WatchedCounts

Namer = Callable[[Dataset, Sequence[str]], str]
_STEPS_TO_SETTLE = 28  # an episode this near the first date may vanish only because a rolling export has moved on


def only_adds(sighting: Sighting, logged: Mapping[str, LoggedEpisode]) -> bool:
    """Whether a sighting from a worse export can be believed. It may raise an alarm, but not end or shrink one."""
    new = sighting.episode
    old = logged.get(sighting.episode.id)
    return old is None or (new.in_alarm and not sighting.withdrawn and new.observed >= old.episode.observed)


def sightings_of(
    now: Sequence[Episode],
    logged: Mapping[str, LoggedEpisode],
    watched: WatchedCounts,
    place: Namer,
    upgraded: str | None,
) -> list[Sighting]:
    """The episodes that differ from the log. One that was over before an upgrade of the rule stays as logged."""
    data = watched.data
    sightings = []
    through = str(data.timeline.dates[-1])
    for episode in now:
        old = logged[episode.id].latest if episode.id in logged else None
        if is_history(episode, upgraded) and (old is None or old.episode.status == "ended"):
            continue
        if old is None or old.withdrawn or old.episode != episode:
            cells = {}
            if episode.status == "ongoing" and data.case_rows:
                cells = _cells(watched, episode)
            sightings.append(Sighting(0, 0, through, episode, place(data, episode.areas), False, cells))
    still_there = {episode.id for episode in now}
    settled = data.timeline.dates[0] + datetime.timedelta(_STEPS_TO_SETTLE * data.timeline.days)
    for old in (history.latest for history in logged.values() if history.id not in still_there):
        if old.withdrawn or is_history(old.episode, upgraded):
            continue
        ended = old._replace(through=through, episode=replace(old.episode, status="ended", in_alarm=False))
        if upgraded and old.through <= upgraded and old.episode.status == "ongoing":  # no count was revised
            sightings.append(ended)
        elif old.episode.first_alarm >= settled or old.episode.status == "ongoing":
            is_explained = logged[old.episode.id].status == "data artefact"
            holder = None if is_explained else holder_of(old.episode, now, data.timeline.days)
            sightings.append(ended._replace(withdrawn=True, merged_into=holder))
    return sightings


def _cells(watched: WatchedCounts, episode: Episode) -> dict[str, float]:
    """An episode's cases since its onset, under keys of a date and an area."""
    data = watched.data
    first = data.timeline.index(episode.onset)
    areas = data.areas.positions(episode.areas)
    counts = np.nansum(watched.counts(episode.streams, episode.traits, areas)[:, first:, areas], axis=0)
    cells = {}
    for step, area in np.argwhere(counts):
        date = data.timeline.dates[first + step]
        cells[f"{date} {episode.areas[area]}"] = float(counts[step, area])
    return cells
