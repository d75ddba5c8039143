"""What a run has to add to the log's episodes."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data.dataset import Dataset
from ..detecting.result import Episode
from .log import LoggedEpisode, Sighting
from .upgrading import is_history
from .watched import WatchedCounts, counts_among

Namer = Callable[[Dataset, Sequence[str]], str]


def only_adds(sighting: Sighting, logged: Mapping[str, LoggedEpisode]) -> bool:
    """Whether a worse export can be believed in this: it may raise an alarm, but end or shrink none."""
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
    """Only what differs from the log. What was over before an upgrade of the rule stays as it was logged."""
    data = watched.data
    found = []
    through = str(data.timeline.dates[-1])
    for episode in now:
        old = logged[episode.id].latest if episode.id in logged else None
        if is_history(episode, upgraded) and (old is None or old.episode.status == "ended"):
            continue
        if old is None or old.withdrawn or old.episode != episode:
            cells = _cells(data, episode) if episode.status == "ongoing" and data.case_rows else {}
            found.append(Sighting(0, 0, through, episode, place(data, episode.areas), False, cells))
    still_there = {episode.id for episode in now}
    settled = data.timeline.dates[0] + datetime.timedelta(28 * data.timeline.days)  # older ones left with their dates
    for old in (own.latest for own in logged.values() if own.id not in still_there and not own.latest.withdrawn):
        if is_history(old.episode, upgraded):
            continue
        if upgraded and old.through <= upgraded and old.episode.status == "ongoing":  # no count was revised
            found.append(old._replace(through=through, episode=replace(old.episode, status="ended", in_alarm=False)))
        elif old.episode.first_alarm >= settled or old.episode.status == "ongoing":
            found.append(
                old._replace(
                    through=through, withdrawn=True, episode=replace(old.episode, status="ended", in_alarm=False)
                )
            )
    return found


def _cells(data: Dataset, episode: Episode) -> dict[str, float]:
    first = data.timeline.index(episode.onset)
    counts = np.nansum(
        counts_among(data, episode.traits)[np.isin(data.streams, episode.streams), first:][
            :, :, data.areas.positions(episode.areas)
        ],
        axis=0,
    )
    return {
        f"{data.timeline.dates[first + step]} {episode.areas[area]}": float(counts[step, area])
        for step, area in np.argwhere(counts)
    }
