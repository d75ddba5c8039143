"""Following an outbreak as a region, from its first alarm until it is over."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..detecting.result import Episode
from ..expecting.forecasting import FOLLOWED_STEPS, Forecaster

REAL_EVIDENCE = 4.5
"""The score of a region that was fixed beforehand: about one chance in 750."""
RAISED = 1.25
_LATEST_EVIDENCE = 1.5  # of the latest step, where the window as a whole is over the threshold
_QUIET_STEPS = 3  # an episode ends after this many without an alarm
_FEWEST_TO_JOIN = 3  # cases that a second stream needs, however rare it is
_ON_TRIAL = 7  # for this many steps, an area can turn out to have been swept in by chance
_DISPROVED = 3.0
_TREND_STEPS, _TREND_CHANGE, _TREND_SIGMAS = 7, 1.2, 1.5


class Evidence(NamedTuple):
    """Sums that are divided by each area's dispersion, so that they can be taken for Poisson's."""

    c: Floats
    b: Floats

    def total(self, axis: int | None = None) -> "Evidence":
        return Evidence(self.c.sum(axis=axis), self.b.sum(axis=axis))

    def is_raised(self, sign: int) -> Mask:
        return self.c > RAISED * self.b if sign > 0 else RAISED * self.c < self.b

    def score(self, sign: int) -> Floats:
        c, b = self.c + 1e-300, self.b + 1e-300
        return (c * (np.log(c) - np.log(b)) + b - c) * (sign * (c - b) > 0)


@dataclass(frozen=True, eq=False)
class Followed:
    """An episode on one step. Steps, streams and areas are positions."""

    id: str
    streams: Mask
    areas: Ints
    joined: Ints  # the step on which each area did
    sign: int
    onset: int
    first_alarm: int
    last_alarm: int
    chance: float  # of a step as unusual as its most unusual one
    quiet: int = 0
    ended: bool = False
    accepted: bool = False

    def cells(self, areas: int) -> Mask:
        """[stream, area]."""
        cells = np.zeros((len(self.streams), areas), bool)
        cells[np.ix_(self.streams, self.areas)] = True
        return cells

    def with_areas(self, areas: Ints, step: int) -> "Followed":
        new = np.setdiff1d(areas, self.areas)
        return replace(self, areas=np.append(self.areas, new), joined=np.append(self.joined, np.full(len(new), step)))


class Region:
    """Tests of fixed sets of areas on one step."""

    def __init__(self, forecaster: Forecaster, step: int, inflation: Floats | None = None) -> None:
        """Noise that neighbours share is more than φ allows for, by each stream's `inflation`."""
        self._inflation = 1.0 if inflation is None else inflation[:, None]
        self._counts, self._expected, self.step = forecaster.data.counts, forecaster.expected, step
        self._dispersion, self._error = forecaster.forecast.dispersion[:, step], forecaster.forecast.error[:, step]

    def series(self, areas: Ints, first: int, last: int | None = None) -> tuple[Floats, Floats]:
        """Observed and expected from a step on, [stream, step, area], 0 where either is unknown."""
        steps = slice(max(first, 0), (self.step if last is None else last) + 1)
        c, b = self._counts[:, steps][:, :, areas], self._expected[:, steps][:, :, areas].astype(float)
        known = (c >= 0) & (b > 0)
        return np.where(known, c, 0), np.where(known, b, 0)

    def evidence(self, areas: Ints, first: int, last: int | None = None) -> Evidence:
        """[stream, area], over the steps from `first` on."""
        c, b = self.series(areas, first, last)
        window = min(max(c.shape[1], 1), self._dispersion.shape[1])
        c, b = c.sum(axis=1), b.sum(axis=1)
        phi = (1 + (self._dispersion[:, window - 1 : window] + self._error[:, areas]) * b) * self._inflation
        return Evidence(c / phi, b / phi)

    def _own(self, episode: Followed, first: int, last: int | None = None) -> Evidence:
        c, b = self.evidence(episode.areas, first, last)
        return Evidence(c[episode.streams], b[episode.streams])

    def streams_with_evidence(self, areas: Ints, first: int, sign: int, bar: float) -> Mask:
        enough = self.series(areas, first)[sign < 0].sum(axis=(1, 2)) >= _FEWEST_TO_JOIN
        return enough & (self.evidence(areas, first).total(axis=1).score(sign) > bar)

    def onset(self, streams: Mask, areas: Ints, sign: int, earliest: int) -> int:
        """The step from which the excess is strongest."""
        c, b = (terms[streams, ::-1].sum(axis=(0, 2)).cumsum() for terms in self.series(areas, earliest))
        return self.step - int(Evidence(c, b).score(sign).argmax())

    def is_reported(self, episode: Followed) -> bool:
        return bool(self._own(episode, self.step).b.any())

    def is_raised_now(self, episode: Followed, areas: Ints) -> bool:
        now = self._own(replace(episode, areas=areas), self.step).total()
        return bool(now.is_raised(episode.sign) and now.score(episode.sign) > _LATEST_EVIDENCE)

    def still_in_alarm(self, episode: Followed, w_max: int) -> bool:
        """Only steps after the first alarm count: those before it chose the region, and so must look high."""
        by_stream = self._own(episode, max(episode.first_alarm + 1, self.step + 1 - FOLLOWED_STEPS)).total(axis=1)
        lately = self._own(episode, self.step + 1 - min(w_max, _QUIET_STEPS)).total(axis=1)
        return bool(lately.score(episode.sign).any()) and any(
            (sums.is_raised(episode.sign) & (sums.score(episode.sign) > REAL_EVIDENCE)).any()
            for sums in (by_stream, by_stream.total())
        )

    def without_bystanders(self, episode: Followed) -> Followed:
        """Without the newer areas whose counts since they joined fit their usual rate, and not the episode's."""
        stays = np.ones(len(episode.areas), bool)
        for joined in np.unique(
            episode.joined[(episode.joined < self.step) & (episode.joined >= self.step - _ON_TRIAL)]
        ):
            c, b = self._own(episode, joined + 1).total(axis=0)
            ratio = (c.sum() + 0.5) / (b.sum() + 0.5)
            against = b * (ratio - 1) - c * np.log(ratio) > _DISPROVED
            stays &= ~((episode.joined == joined) & against & ~Evidence(c, b).is_raised(episode.sign))
        return replace(episode, areas=episode.areas[stays], joined=episode.joined[stays]) if stays.any() else episode

    def trend(self, episode: Followed) -> str:
        if episode.quiet or episode.ended:
            return "easing"
        steps = min(max((self.step + 1 - episode.onset) // 2, 1), _TREND_STEPS)
        middle = self.step - steps
        earlier, later = self._own(episode, middle + 1 - steps, middle).total(), self._own(episode, middle + 1).total()
        change = episode.sign * np.log((later.c + 0.5) / (later.b + 0.5) * (earlier.b + 0.5) / (earlier.c + 0.5))
        doubt = _TREND_SIGMAS * np.sqrt(1 / (later.c + 0.5) + 1 / (earlier.c + 0.5))
        if abs(change) < max(np.log(_TREND_CHANGE), doubt):
            return "growing" if self.step == episode.first_alarm else "steady"
        return "growing" if change > 0 else "easing"

    def described(self, episode: Followed, data: Dataset) -> Episode:
        dates = data.timeline.dates
        c, b = (terms[episode.streams].sum() for terms in self.series(episode.areas, episode.onset, episode.last_alarm))
        return Episode(
            id=episode.id,
            streams=tuple(itertools.compress(data.streams, episode.streams.tolist())),
            areas=tuple(data.areas.ids[area] for area in np.sort(episode.areas).tolist()),
            direction="high" if episode.sign > 0 else "low",
            onset=dates[episode.onset],
            first_alarm=dates[episode.first_alarm],
            last_alarm=dates[episode.last_alarm],
            status="ended" if episode.ended else "ongoing",
            in_alarm=episode.last_alarm == self.step,
            trend=self.trend(episode),
            observed=float(c),
            expected=float(b),
            recurrence_days=recurrence_days(episode.chance, data),
            accepted=episode.accepted,
        )


def after_a_quiet_step(episode: Followed) -> Followed:
    return replace(episode, quiet=episode.quiet + 1, ended=episode.quiet + 1 >= _QUIET_STEPS)


LONGEST_RECURRENCE_DAYS = 36_525.0


def recurrence_days(chance: float, data: Dataset) -> float:
    """No history can vouch for more than a century."""
    days = data.timeline.days
    return min(days / min(max(chance, 1e-300), 1), max(LONGEST_RECURRENCE_DAYS, 100 * days))
