"""How a setting would have done on the outbreaks that a project's people have confirmed."""

from collections.abc import Sequence
from typing import NamedTuple

from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.result import Episode
from ..detecting.scanning import last_complete_step
from ..settings import Settings
from ..watching.passes import watcher_for


class Hindsight(NamedTuple):
    """A setting's episodes, matched to the confirmed ones."""

    found: tuple[Episode | None, ...]  # for each confirmed episode, the setting's first episode that fits it
    others: int  # how many of the setting's episodes fit none


def hindsight(data: Dataset, settings: Settings, confirmed: Sequence[Episode], work: Work) -> Hindsight:
    """`settings` must be resolved."""
    watcher = watcher_for(data, settings)
    last = last_complete_step(data, settings)
    watcher.run_to(last, work)
    episodes = watcher.episodes(last)
    fitting = [[episode for episode in episodes if _is_the_same(episode, known)] for known in confirmed]
    earliest = tuple(min(matches, key=lambda episode: episode.first_alarm, default=None) for matches in fitting)
    matched_ids = {episode.id for matches in fitting for episode in matches}
    return Hindsight(earliest, len(episodes) - len(matched_ids))


def _is_the_same(episode: Episode, known: Episode) -> bool:
    """Whether an episode shares a stream and an area with a known one, and opens between its onset and last alarm."""
    if set(episode.streams).isdisjoint(known.streams) or set(episode.areas).isdisjoint(known.areas):
        return False
    return known.onset <= episode.first_alarm <= known.last_alarm
