"""An outbreak as it is followed from its first alarm until it is over, and how it is described."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..data.traits import EVERYONE, Group
from ..detecting.result import Episode, fast_replace
from ..expecting.any_place.recount import recounted_by_step
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..settings import RULE
from .signal_scores import overlap

LONGEST_RECURRENCE_DAYS = 36_525.0


@dataclass(frozen=True, eq=False)
class EpisodeState:
    """An episode on one step. Steps, streams and areas are positions."""

    id: str
    streams: Mask
    areas: Ints
    reach: Ints  # its core and the areas beside that, beyond which it never grows
    sign: int
    onset: int
    first_alarm: int
    last_alarm: int
    chance: float  # the probability of a quiet step as unusual as its most unusual one
    quiet: int = 0  # reported steps since its last alarm
    ended: bool = False
    accepted: bool = False
    group: Group = EVERYONE

    def cells(self, areas: int) -> Mask:
        """The episode's cells on a map of so many areas, [stream, area]."""
        cells = np.zeros((len(self.streams), areas), bool)
        cells[np.ix_(self.streams, self.areas)] = True
        return cells

    def touches(self, streams: Mask, areas: Ints) -> bool:
        return overlap(self.streams, self.areas, streams, areas)

    def holds(self, areas: Ints) -> Mask:
        """Whether each of some areas is in the episode. This relies on `self.areas` being sorted."""
        return self.areas[np.minimum(self.areas.searchsorted(areas), len(self.areas) - 1)] == areas

    def in_alarm_on(self, step: int, chance: float = 1.0) -> "EpisodeState":
        return fast_replace(self, last_alarm=step, quiet=0, chance=min(self.chance, chance))


def _of_its_group(
    episode: EpisodeState, data: Dataset, step: int, cells: tuple[Floats, Floats], *, by_report: bool = False
) -> tuple[Floats, Floats]:
    """From everyone's observed and expected [stream, step, area] cells up to a step, the episode's own."""
    cells = recounted_by_step(data, step, cells, episode.areas, by_report=by_report)
    c, b = (terms[:, :, episode.areas][episode.streams] for terms in cells)
    if not episode.group:
        return c, b
    assert data.stratum_shares is not None and data.traits is not None
    split = data.stratum_shares.of_group(
        data.traits.members(episode.group), step, c.shape[1], episode.areas, by_report=by_report
    )
    observed, expected = (parts[episode.streams, ::-1] for parts in split)
    return (c * observed).round(9), b * expected


def trend(episode: EpisodeState, forecaster: Forecaster, step: int) -> str:
    """Whether an episode's cases are "growing", "easing" or "steady".

    The latest period is set against the one before. A young episode uses two shorter spans.
    """
    steps = min(max((step + 1 - episode.onset) // 2, 1), forecaster.period)
    lately = slice(max(step + 1 - 2 * steps, 0), step + 1)
    everyone = forecaster.data.counts[:, lately], forecaster.expected[:, lately]
    counts, expected = _of_its_group(episode, forecaster.data, step, everyone, by_report=True)
    known = (counts >= 0) & (expected > 0)
    halves = slice(-steps, None), slice(None, -steps)
    cases = np.array([counts[:, half].sum(where=known[:, half]) for half in halves])
    cells = np.array([known[:, half].sum() for half in halves])
    if cells.all() and Evidence(cases, cases.sum() * cells / cells.sum()).either_way().sum() > RULE.slight_evidence:
        later, earlier = cases / cells
        for sign, word in ((episode.sign, "growing"), (-episode.sign, "easing")):
            if Evidence(later, earlier).is_raised(sign):
                return word
    if step == episode.first_alarm:
        return "growing"
    return "easing" if episode.ended else "steady"


def described(episode: EpisodeState, forecaster: Forecaster, step: int) -> Episode:
    data = forecaster.data
    steps = slice(episode.last_alarm + 1 - episode.onset)
    c, b = (terms[:, steps] for terms in _of_its_group(episode, data, step, forecaster.known(episode.onset, step)))
    known = (c >= 0) & (b > 0)
    dates = data.timeline.dates
    return Episode(
        id=episode.id,
        streams=tuple(itertools.compress(data.streams, episode.streams.tolist())),
        areas=tuple(data.areas.ids[area] for area in episode.areas.tolist()),
        direction="high" if episode.sign > 0 else "low",
        onset=dates[episode.onset],
        first_alarm=dates[episode.first_alarm],
        last_alarm=dates[episode.last_alarm],
        status="ended" if episode.ended else "ongoing",
        in_alarm=episode.last_alarm == step,
        trend=trend(episode, forecaster, step),
        observed=float(c.sum(where=known)),
        expected=float(b.sum(where=known, dtype=float)),
        recurrence_days=recurrence_days(episode.chance, data),
        accepted=episode.accepted,
        traits=data.named_group(episode.group),
    )


def recurrence_days(chance: float, data: Dataset) -> float:
    """No history can vouch for more than a century."""
    days = data.timeline.days
    return min(days / min(max(chance, 1e-300), 1), max(LONGEST_RECURRENCE_DAYS, 100 * days))


# Released names, kept for programs that use them.
Followed = EpisodeState
