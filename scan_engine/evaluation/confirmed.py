"""How a setting would have done on the outbreaks that a project's people have confirmed."""

from collections.abc import Sequence
from typing import NamedTuple

from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.result import Episode
from ..detecting.scanning import last_complete_step
from ..settings import Settings
from ..watching.analysis import watcher_for


class Hindsight(NamedTuple):
    found: tuple[Episode | None, ...]  # for each confirmed episode, the first of the setting's own that fits it
    others: int  # its episodes that fit none


def hindsight(data: Dataset, settings: Settings, confirmed: Sequence[Episode], work: Work) -> Hindsight:
    """`settings` must be fitted to the data."""
    watcher = watcher_for(data, settings)
    last = last_complete_step(data, settings)
    watcher.run_to(last, work)
    episodes = watcher.episodes(last)
    fitting = [[episode for episode in episodes if _is_the_same(episode, known)] for known in confirmed]
    found = tuple(min(own, key=lambda episode: episode.first_alarm, default=None) for own in fitting)
    return Hindsight(found, len(episodes) - len({episode.id for own in fitting for episode in own}))


def _is_the_same(episode: Episode, known: Episode) -> bool:
    """It shares a stream and an area, and opens between the other's onset and its last alarm."""
    shares_cells = set(episode.streams) & set(known.streams) and set(episode.areas) & set(known.areas)
    return bool(shares_cells) and known.onset <= episode.first_alarm <= known.last_alarm
