"""An outbreak as it is followed from its first alarm until it is over, and how it is described."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..data.traits import EVERYONE, Group
from ..detecting.result import Episode, direction_of, fast_replace
from ..expecting.any_place.recount import recounted_by_step
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..settings import RULE
from .signal_scores import overlap

LONGEST_RECURRENCE_DAYS = 36_525.0  # a century
_LONGEST_RECURRENCE_STEPS = 100  # the limit instead, where steps are longer than a year


@dataclass(frozen=True, eq=False)
class EpisodeState:
    """An episode on one step. Steps, streams and areas are positions."""

    id: str
    streams: Mask
    areas: Ints
    reach: Ints  # its core and the areas beside that, beyond which it never grows
    sign: int  # 1 for a rise, and -1 for a fall
    onset: int
    first_alarm: int
    last_alarm: int
    chance: float  # the probability of a quiet step as unusual as its most unusual one
    quiet: int = 0  # reported steps since its last alarm
    ended: bool = False
    accepted: bool = False  # it ended because a person accepted it as the new normal
    group: Group = EVERYONE

    def cells(self, areas: int) -> Mask:
        """The episode's cells on a map of so many areas, [stream, area]."""
        cells = np.zeros((len(self.streams), areas), bool)
        cells[np.ix_(self.streams, self.areas)] = True
        return cells

    def touches(self, streams: Mask, areas: Ints) -> bool:
        """Whether a cluster shares a stream and an area with the episode."""
        return overlap(self.streams, self.areas, streams, areas)

    def holds(self, areas: Ints) -> Mask:
        """Whether each of some areas is in the episode. This relies on `self.areas` being sorted."""
        places = np.minimum(self.areas.searchsorted(areas), len(self.areas) - 1)
        return self.areas[places] == areas

    def in_alarm_on(self, step: int, chance: float = 1.0) -> "EpisodeState":
        return fast_replace(self, last_alarm=step, quiet=0, chance=min(self.chance, chance))


def _episode_cells(
    episode: EpisodeState, data: Dataset, step: int, on_map: tuple[Floats, Floats], *, by_report: bool = False
) -> tuple[Floats, Floats]:
    """Narrow the map's observed and expected [stream, step, area] cells to an episode's streams, areas and group."""
    observed, expected = recounted_by_step(data, step, on_map, episode.areas, by_report=by_report)
    observed = observed[:, :, episode.areas][episode.streams]
    expected = expected[:, :, episode.areas][episode.streams]
    if not episode.group:
        return observed, expected
    assert data.stratum_shares is not None and data.traits is not None
    members = data.traits.members(episode.group)
    parts = data.stratum_shares.of_group(members, step, observed.shape[1], episode.areas, by_report=by_report)
    observed = observed * parts.observed[episode.streams, ::-1]
    expected = expected * parts.expected[episode.streams, ::-1]
    return observed.round(9), expected


def trend(episode: EpisodeState, forecaster: Forecaster, step: int) -> str:
    """Whether an episode's cases are "growing", "easing" or "steady".

    The latest period is set against the one before. A young episode uses two shorter spans.
    """
    half_of_life = (step + 1 - episode.onset) // 2
    span = min(max(half_of_life, 1), forecaster.period)
    both_spans = slice(max(step + 1 - 2 * span, 0), step + 1)
    on_map = forecaster.data.counts[:, both_spans], forecaster.expected[:, both_spans]
    counts, expected = _episode_cells(episode, forecaster.data, step, on_map, by_report=True)
    known = (counts >= 0) & (expected > 0)
    later_and_earlier = slice(-span, None), slice(None, -span)
    cases = np.array([counts[:, steps].sum(where=known[:, steps]) for steps in later_and_earlier])
    cells = np.array([known[:, steps].sum() for steps in later_and_earlier])
    if _rates_differ(cases, cells):
        later_rate, earlier_rate = cases / cells
        change = Evidence(later_rate, earlier_rate)
        if change.is_raised(episode.sign):
            return "growing"
        if change.is_raised(-episode.sign):
            return "easing"
    if step == episode.first_alarm:
        return "growing"
    if episode.ended:
        return "easing"
    return "steady"


def _rates_differ(cases: Floats, cells: Ints) -> bool:
    """Whether there is some evidence that two spans differ in their cases per reported cell."""
    if not cells.all():
        return False
    at_one_rate = cases.sum() * cells / cells.sum()
    return bool(Evidence(cases, at_one_rate).either_way().sum() > RULE.slight_evidence)


def described(episode: EpisodeState, forecaster: Forecaster, step: int) -> Episode:
    """An episode as a result gives it: with names and dates, and its cases from its onset to its last alarm."""
    data = forecaster.data
    observed, expected = _episode_cells(episode, data, step, forecaster.known(episode.onset, step))
    steps = episode.last_alarm + 1 - episode.onset
    observed = observed[:, :steps]
    expected = expected[:, :steps]
    known = (observed >= 0) & (expected > 0)
    dates = data.timeline.dates
    return Episode(
        id=episode.id,
        streams=tuple(itertools.compress(data.streams, episode.streams.tolist())),
        areas=tuple(data.areas.ids[area] for area in episode.areas.tolist()),
        direction=direction_of(episode.sign),
        onset=dates[episode.onset],
        first_alarm=dates[episode.first_alarm],
        last_alarm=dates[episode.last_alarm],
        status="ended" if episode.ended else "ongoing",
        in_alarm=episode.last_alarm == step,
        trend=trend(episode, forecaster, step),
        observed=float(observed.sum(where=known)),
        expected=float(expected.sum(where=known, dtype=float)),
        recurrence_days=recurrence_days(episode.chance, data),
        accepted=episode.accepted,
        traits=data.named_group(episode.group),
    )


def recurrence_days(chance: float, data: Dataset) -> float:
    """The mean days between quiet steps with this chance. It is capped, since no history can vouch for more."""
    step_days = data.timeline.days
    chance = min(max(chance, 1e-300), 1)
    longest = max(LONGEST_RECURRENCE_DAYS, _LONGEST_RECURRENCE_STEPS * step_days)
    return min(step_days / chance, longest)


# Released names, kept for programs that use them.
Followed = EpisodeState
