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
    if not meet or old.direction != new.direction or not {*map(stand_in, old.streams)} & {*map(stand_in, new.streams)}:
        return 0
    shared = len(set(old.areas) & set(new.areas)) / len({*old.areas, *new.areas})
    # Where one has been split in two, its notes go with the part that is still going on.
    return shared and shared + (old.first_alarm == new.first_alarm) + 2 * (old.status == new.status == "ongoing")


def stable_ids(found: Sequence[Episode], logged: Mapping[str, LoggedEpisode], step_days: float) -> list[str]:
    """An id for each. Where two have merged, the one that people wrote on keeps it."""
    pairs = [
        (bool(old.entries), likeness, old.id, place)
        for old, (place, new) in itertools.product(logged.values(), enumerate(found))
        if (likeness := _likeness(old.episode, new, step_days))
        # An alarm after one was explained away is news of its own.
        and (old.status not in ("data artefact", "new normal") or new.first_alarm <= old.when_judged.episode.last_alarm)
    ]
    ids: dict[int, str] = {}
    for _, _, name, place in sorted(pairs, key=lambda pair: (pair[1] > 1, *pair[:2]), reverse=True):
        if place not in ids and name not in ids.values():
            ids[place] = name
    taken = set(logged)
    for place, episode in enumerate(found):
        if place not in ids:
            ids[place] = next(
                name for number in itertools.count(1) if (name := f"{episode.first_alarm}-{number}") not in taken
            )
            taken.add(ids[place])
    return [ids[place] for place in range(len(found))]
