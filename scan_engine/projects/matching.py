"""Telling which logged episode a newly found one is, when the counts behind it have been revised."""

import datetime
import itertools
from collections.abc import Mapping, Sequence

from ..data.stream_names import stand_in
from ..detecting.result import Episode
from .log import LoggedEpisode

_NEAR_STEPS = 2


def _likeness(old: Episode, new: Episode, step_days: float) -> float:
    """0 unless they share a stream, an area and, nearly, a date in alarm."""
    slack = datetime.timedelta(_NEAR_STEPS * step_days)
    meet = old.first_alarm <= new.last_alarm + slack and new.first_alarm <= old.last_alarm + slack
    if not meet or old.direction != new.direction:
        return 0
    if set(map(stand_in, old.streams)).isdisjoint(map(stand_in, new.streams)):
        return 0
    shared = len(set(old.areas) & set(new.areas)) / len({*old.areas, *new.areas})
    if not shared:
        return 0
    likeness = shared
    if old.first_alarm == new.first_alarm:
        likeness += 1
    if old.status == new.status == "ongoing":  # where one has split in two, its notes go with the part that goes on
        likeness += 2
    return likeness


def holder_of(gone: Episode, episodes: Sequence[Episode], step_days: float) -> str | None:
    """The id of the episode that has taken in one that is no longer found by itself."""
    likest = max(episodes, key=lambda episode: _likeness(gone, episode, step_days), default=None)
    if likest and _likeness(gone, likest, step_days):
        return likest.id
    return None


def _is_after_explanation(old: LoggedEpisode, new: Episode) -> bool:
    """An alarm that comes after an episode was explained away is news of its own."""
    return old.status in ("data artefact", "new normal") and new.first_alarm > old.when_judged.episode.last_alarm


def _unused_id(episode: Episode, taken: set[str]) -> str:
    names = (f"{episode.first_alarm}-{number}" for number in itertools.count(1))
    return next(name for name in names if name not in taken)


def stable_ids(episodes: Sequence[Episode], logged: Mapping[str, LoggedEpisode], step_days: float) -> list[str]:
    """An id for each episode that was found. Where two have merged, the one that people wrote on keeps its id."""
    pairs = []
    for old, (place, new) in itertools.product(logged.values(), enumerate(episodes)):
        likeness = _likeness(old.episode, new, step_days)
        if likeness and not _is_after_explanation(old, new):
            priority = (likeness > 1, bool(old.entries), likeness)
            pairs.append((priority, old.id, place))
    ids: dict[int, str] = {}
    for _, name, place in sorted(pairs, key=lambda pair: pair[0], reverse=True):
        if place not in ids and name not in ids.values():
            ids[place] = name
    taken = set(logged)
    for place, episode in enumerate(episodes):
        if place not in ids:
            ids[place] = _unused_id(episode, taken)
            taken.add(ids[place])
    return [ids[place] for place in range(len(episodes))]
