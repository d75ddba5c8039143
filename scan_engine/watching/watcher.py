"""The forward pass: forecast a step, search it, set the finds against the history, and follow the episodes."""

import copy
import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.neighbourhoods import neighbourhoods
from ..detecting.detector import Finds, family_of
from ..detecting.methods import detector_for
from ..detecting.significance import sampler
from ..expecting.baselines import first_settled_step, uses_robust_baseline
from ..expecting.cells import Cells
from ..expecting.forecasting import FOLLOWED_STEPS, Forecaster, State
from ..settings import Settings
from .episodes import REAL_EVIDENCE, Followed, Region, after_a_quiet_step
from .feed import batch_in
from .thresholds import ENOUGH_HISTORY, FEWEST_SCORES, REFERENCE_STEPS, Tail, fit_tail

_BEYOND_CHANCE = 1e-3  # a batch as plain as this is left out of the reference
_SMALL_SHORTFALL = 0.2  # of the areas
LONGEST_EPISODE = 3
"""In lengths of the baseline's history. By then the shares that it froze say little of the present."""
_FEWEST_TO_LAST = 26
_TOUCHING = 7  # an area touches its nearest six
_SIMULATED = 40
_SIMULATED_AT = (0, 3, 14, 35)  # steps after the first that is judged
_SIMULATION_BUDGET = 0.02
_SPREAD_EVIDENCE = 6.0  # the areas next to an episode were picked for looking high, so they need more
_SHARED_EVIDENCE = 2.0  # for each stream of a cluster that only their sum showed


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the pass knew at the end of one step."""

    basis: str = "none"
    tails: tuple[Tail, ...] = ()  # one for each family of streams
    episodes: tuple[Followed, ...] = ()  # those open, or ending on this step
    settling: tuple[Followed, ...] = ()  # accepted as normal, with their raised counts still in the window
    finds: Finds | None = None  # each family's best outside the episodes, and then the best around each episode
    left_out: Mask | None = None  # the areas that each row's search left out
    cases: Floats | None = None  # in each of them
    chances: tuple[float, ...] = ()  # for each family's find

    def chance(self, family: int, score: float) -> float:
        """That a quiet step opens an episode as unusual as this, in any family."""
        return len(self.tails) * self.tails[family].chance(score)

    def top(self) -> tuple[float, float]:
        """The highest score, and its cluster's cases."""
        if self.finds is None or self.cases is None or not self.finds.members.any():
            return np.nan, 0
        row = int(np.where(self.finds.members.any(axis=1), self.finds.value, -np.inf).argmax())
        return float(self.finds.value[row]), float(self.cases[row])

    def open(self) -> list[Followed]:
        return [episode for episode in self.episodes if not episode.ended]

    def taken(self, shape: tuple[int, ...]) -> Mask:
        """The [stream, area] cells that the rest of the map is scanned without."""
        cells = np.zeros(shape, bool)
        for episode in (*self.open(), *self.settling):
            cells |= episode.cells(shape[1])
        return cells


class Watcher:
    """It runs only as far as it is asked to, and goes on from there, also after being cancelled."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        """`settings` must be fitted to the data."""
        self.settings, self.detector = settings, detector_for(data, settings)
        self.forecaster = Forecaster(data, settings)
        self.origin, self.trunk, self.branched_at = data.token, self.data.token, 0  # to key what is worked out from it
        self.verdicts: list[Verdict] = []
        self.searching = bool(settings.alarm_every and data.timeline.step)
        families, steps = len(self.detector.families), data.timeline.length
        # Each family's top score outside episodes: -inf where it had too few cases, NaN where it is no reference.
        self.reference = np.full((families, steps), np.nan)
        self._volumes = np.zeros((families, steps))
        self._simulated, self._has_simulated = np.empty((families, 0)), np.zeros(families, bool)
        self.excluded, self._accepting = excluded_steps(data, settings), _acceptances(data, settings)
        self._first, self._robust = first_settled_step(settings), uses_robust_baseline(settings)
        self._youth = max((settings.history or 0) // 2, FOLLOWED_STEPS)  # the steps that an outbreak takes to show
        self._lock = threading.Lock()

    @property
    def data(self) -> Dataset:
        """The counts as they are scanned, with their forecast."""
        return self.forecaster.data

    @property
    def nbytes(self) -> int:
        return self.data.counts.nbytes + 5000 * self.data.timeline.length

    def branch(self, counts: Floats) -> "Watcher":
        """A copy that goes on with other counts. It borrows the later steps' room, so finish with it first."""
        other = copy.copy(self)
        other.forecaster, other.verdicts = self.forecaster.branch(counts), list(self.verdicts)
        other.branched_at = len(self.verdicts)
        return other

    def state(self) -> State:
        """What has been worked out so far."""
        with self._lock:
            own, steps = self.forecaster.state(), {"reference": self.reference, "volumes": self._volumes}
            kept = {
                "verdicts": list(self.verdicts),
                "_simulated": self._simulated,
                "_has_simulated": self._has_simulated,
            }
            return State(
                own.by_step | {name: array[:, : self.forecaster.done] for name, array in steps.items()}, own.rest | kept
            )

    def resume(self, state: State) -> None:
        """Go on from the state of a pass whose counts were the same so far. Does nothing once it has started."""
        with self._lock:
            if not self.forecaster.done:
                self.forecaster.resume(state)
                done = self.forecaster.done
                self.reference[:, :done], self._volumes[:, :done] = state.by_step["reference"], state.by_step["volumes"]
                self._simulated, self._has_simulated = state.rest["_simulated"], state.rest["_has_simulated"]
                self.verdicts = state.rest["verdicts"]

    def run_to(self, step: int, work: Work) -> Verdict:
        while len(self.verdicts) <= step:
            work.report("Going through the dates", len(self.verdicts), step + 1)
            with self._lock:
                if len(self.verdicts) <= step:
                    self.verdicts.append(self._next(work))
        return self.verdicts[step]

    def earlier(self, family: int, step: int) -> Floats:
        """The reference scores before a step, newest first, with NaN for the steps that are left out."""
        return self.reference[family, self._reference_steps(step)][::-1]

    def _reference_steps(self, step: int) -> slice:
        return slice(min(max(step - max(REFERENCE_STEPS, self.settings.alarm_every), self._first), step), step)

    def _next(self, work: Work) -> Verdict:
        step, shape = len(self.verdicts), self.data.counts[:, 0].shape
        before = self._accepted(self.verdicts[-1] if step else Verdict(), step)
        taken = before.taken(shape)
        if self.forecaster.done == step:
            self._accept_levels(before, step)
            self.forecaster.advance(Verdict(episodes=before.episodes).taken(shape) & self._robust)
        self.reference[:, step], self._volumes[:, step] = np.nan, 0
        if not self.searching or step < self._first:
            return Verdict()
        try:
            cells = self.detector.cells(self.data, range(step, step + 1))
        except InputError:  # a step that this score cannot judge
            return before
        following, families = before.open(), self.detector.families
        streams = np.vstack([families, *(episode.streams for episode in following)])
        blocked = streams @ taken
        for row, episode in enumerate(following, len(families)):
            blocked[row] |= ~self._touching(episode.areas) if self._can_grow(episode, step) else True
            blocked[row, episode.areas] = False
        finds = self.detector.survey(cells, streams, blocked, work)
        cases = finds.total(cells.observed)
        values = self._eligible(finds, cases)
        basis, tails = self._tails(cells, step, work)
        verdict = replace(before, basis=basis, tails=tails, finds=finds, left_out=blocked, cases=cases)
        inflation = np.array([tails[family].inflation for family in families.argmax(axis=0).tolist()])
        region = Region(self.forecaster, step, inflation)
        followed = [
            self._follow(own, verdict, region, finds, values, row) for row, own in enumerate(following, len(families))
        ]
        reported = families @ cells.expected[:, 0, :, 0].any(axis=1)
        chances = np.array([verdict.chance(family, values[family]) for family in range(len(families))])
        scores = np.maximum(values, finds.ceiling)[: len(families)]  # a cut-off search counts as its bound
        for family in chances.argsort(kind="stable").tolist():
            if chances[family] * self.settings.alarm_every <= 1 and reported[family]:
                self._raise(followed, region, finds, family, float(chances[family]))
                if chances[family] < _BEYOND_CHANCE and batch_in(
                    cells, finds.streams[family], finds.members[family], finds.window[family]
                ):
                    reported[family] = False
        for short in self.forecaster.shortfalls[step]:  # with part of the map missing, the top score is too low
            reported &= ~families[:, short.stream] | (len(short.areas) < _SMALL_SHORTFALL * shape[1])
        self.reference[:, step] = np.where(reported & ~self.excluded[step], scores, np.nan)
        return replace(
            verdict,
            chances=tuple(chances.tolist()),
            episodes=(*followed, *(own for own in before.episodes if own.ended)),
        )

    def _eligible(self, finds: Finds, cases: Floats) -> Floats:
        large = (finds.direction < 0) | (cases >= self.settings.min_cases)
        return np.where(large & finds.members.any(axis=1), finds.value, -np.inf)

    def _can_grow(self, episode: Followed, step: int) -> bool:
        """A rise beside an old episode is news of its own."""
        return step - episode.first_alarm <= self._youth

    def _touching(self, areas: Ints) -> Mask:
        near, touching = neighbourhoods(self.data.areas, _TOUCHING), np.zeros(len(self.data.areas), bool)
        touching[np.concatenate([near.of(area) for area in areas.tolist()])] = True
        return touching

    def _tails(self, cells: Cells, step: int, work: Work) -> tuple[str, tuple[Tail, ...]]:
        steps, w_max = self._reference_steps(step), self.settings.w_max
        self._volumes[:, step] = np.log(self.detector.families @ cells.expected.sum(axis=(1, 2, 3)) + 0.03)
        scores, volumes = self.reference[:, steps].copy(), self._volumes[:, steps] - self._volumes[:, step : step + 1]
        if step < w_max - 1:  # the windows are still short of their length
            scores, volumes = scores[:, :0], volumes[:, :0]
        known = (scores == scores).sum(axis=1)
        reported = self.detector.families @ cells.expected[:, 0].any(axis=(1, 2))
        since = step - self._first
        if step < w_max or since in _SIMULATED_AT or (reported & (known < FEWEST_SCORES) & ~self._has_simulated).any():
            kept = self._simulated[:, :0] if step < w_max else self._simulated
            self._simulated = np.hstack([kept, self._simulate(cells, step, work)])
            self._has_simulated = self._has_simulated | reported
        tails = tuple(
            fit_tail(*own, w_max, log_odds=self.settings.is_bayesian)
            for own in zip(scores, volumes, self._simulated, strict=True)
        )
        return "history" if known.max() >= ENOUGH_HISTORY else "simulation", tails

    def _simulate(self, cells: Cells, step: int, work: Work) -> Floats:
        """[family, replicate] top scores of a noisy model, to stand in for a short history."""
        hasty = detector_for(self.data, self.settings.replace(budget=self.settings.budget * _SIMULATION_BUDGET))
        draw, rng = sampler(self.data, hasty, cells, step, noisy=True), np.random.default_rng(step)
        blocks = []
        for first in range(0, _SIMULATED, hasty.lanes):
            drawn = cells.redrawn(draw(rng, min(hasty.lanes, _SIMULATED - first)))
            nowhere = np.zeros((drawn.lanes, len(self.data.areas)), bool)
            found = (hasty.survey(drawn, family[None], nowhere, work) for family in hasty.families)
            blocks.append([self._eligible(finds, finds.total(drawn.observed)) for finds in found])
        return np.hstack(blocks)

    def _follow(
        self, episode: Followed, verdict: Verdict, region: Region, finds: Finds, values: Floats, row: int
    ) -> Followed:
        """`row` of the finds is the best cluster in and around the episode."""
        if not region.is_reported(episode):
            return episode
        found, step = finds.members[row].nonzero()[0], region.step
        inside = np.isin(found, episode.areas)
        chance = verdict.chance(family_of(episode.streams, self.detector.families), values[row])
        stands_out = (
            chance * self.settings.alarm_every <= 1
            and finds.direction[row] == episode.sign
            and region.is_raised_now(episode, found[inside])
        )
        if not stands_out and not region.still_in_alarm(episode, self.settings.w_max):
            return after_a_quiet_step(episode)
        episode = replace(region.without_bystanders(episode), last_alarm=step, quiet=0)
        if stands_out:
            episode, first = replace(episode, chance=min(episode.chance, chance)), step + 1 - int(finds.window[row])
            if (
                region.streams_with_evidence(found[~inside], first, episode.sign, _SPREAD_EVIDENCE) & episode.streams
            ).any():
                episode = self._grown(episode, found[~inside], first, step)
        return episode

    def _grown(self, episode: Followed, areas: Ints, first: int, step: int) -> Followed:
        episode = episode.with_areas(areas, step)
        if self._robust:
            self.forecaster.leave_out(replace(episode, areas=areas).cells(len(self.data.areas)), first)
        return episode

    def _raise(self, episodes: list[Followed], region: Region, finds: Finds, family: int, chance: float) -> None:
        """A cluster over its threshold joins an episode that it touches, or opens one."""
        step, areas, sign = region.step, finds.members[family].nonzero()[0], int(finds.direction[family])
        first, touching = max(step + 1 - int(finds.window[family]), 0), self._touching(areas)
        streams = finds.streams[family]
        if streams.sum() > 1:
            scores = region.evidence(areas, first).total(axis=1).score(sign) * streams
            streams = streams & (
                region.streams_with_evidence(areas, first, sign, _SHARED_EVIDENCE) | (scores == scores.max())
            )
        for place, episode in enumerate(episodes):
            alike = episode.sign == sign and (episode.streams & streams).any()
            if alike and touching[episode.areas].any() and self._can_grow(episode, step):
                again = replace(episode, last_alarm=step, quiet=0, ended=False, chance=min(episode.chance, chance))
                episodes[place] = self._grown(again, areas, first, step)
                return
        others = region.streams_with_evidence(areas, first, sign, REAL_EVIDENCE + np.log(len(streams)))
        for episode in episodes:
            others &= ~(episode.streams & touching[episode.areas].any())
        streams = streams | others
        name = f"{self.data.timeline.dates[step]}-{1 + sum(own.first_alarm == step for own in episodes)}"
        onset, nowhere = region.onset(streams, areas, sign, min(first, step - self._youth)), np.empty(0, np.int64)
        opened = Followed(name, streams, nowhere, nowhere, sign, onset, step, step, chance)
        episodes.append(self._grown(opened, areas, min(onset, first), step))

    def _accepted(self, verdict: Verdict, step: int) -> Verdict:
        """The last step's open episodes, with those that are accepted as normal from this step on ended."""
        episodes, settling = [], [own for own in verdict.settling if step < own.last_alarm + self.settings.w_max]
        for episode in verdict.open():
            lasted = step - episode.first_alarm >= max(LONGEST_EPISODE * (self.settings.history or 0), _FEWEST_TO_LAST)
            if lasted or any(own.covers(episode) for own in self._accepting.get(step, ())):
                episode = replace(episode, ended=True, accepted=True)
                settling.append(replace(episode, last_alarm=step - 1))
            episodes.append(episode)
        return Verdict(episodes=tuple(episodes), settling=tuple(settling))

    def _accept_levels(self, before: Verdict, step: int) -> None:
        for episode in before.episodes:
            if episode.accepted and self._robust:
                self.forecaster.accept(episode.cells(len(self.data.areas)), episode.onset)
        for own in self._accepting.get(step, ()):
            if own.stream is None:
                self.forecaster.accept(*self.forecaster.short_areas(own.area))


def excluded_steps(data: Dataset, settings: Settings) -> Mask:
    excluded = np.zeros(data.timeline.length, bool)
    for dates in settings.exclude:
        first, last = data.timeline.positions(np.array(dates.split(".."), "datetime64[D]"))
        excluded[max(first, 0) : last + 1] = True
    return excluded


class _Acceptance(NamedTuple):
    """None stands for any."""

    area: int | None
    stream: int | None

    def covers(self, episode: Followed) -> bool:
        return (self.area is None or self.area in episode.areas) and (
            self.stream is None or bool(episode.streams[self.stream])
        )


def _acceptances(data: Dataset, settings: Settings) -> dict[int, list[_Acceptance]]:
    """By step."""
    found: dict[int, list[_Acceptance]] = {}
    for date, _, area in (entry.partition(":") for entry in settings.new_normal):
        stream = None
        if area not in data.areas.index and "@" in area:
            area, _, stream = area.partition("@")
            if stream not in data.streams:
                continue
        if area and area not in data.areas.index:
            raise InputError(f"⟦new_normal⟧ names the area {area[:60]!r}. Use an id like {data.areas.ids[0]}.")
        step = int(data.timeline.positions(np.array(date, "datetime64[D]")))
        found.setdefault(step, []).append(
            _Acceptance(data.areas.index.get(area), None if stream is None else data.streams.index(stream))
        )
    return found
