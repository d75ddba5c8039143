"""Simulated outbreaks, added to real counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, counted, some
from ..base.memo import derived
from ..base.work import Work, batches
from ..data.areas import new_token
from ..data.dataset import Dataset
from ..data.traits import EVERYONE, Group, StratumCases, Traits, tallied
from ..detecting.defaults import resolve_defaults
from ..detecting.methods import detector_for
from ..expecting.baselines import first_settled_step
from ..expecting.stratum_shares import normalised, usual_mix
from ..search.groups import Groups
from ..settings import RULE, Plan, Settings, values_by_trait

_YARDSTICK = Settings(method="localized-k", score="poisson", k=15, w_max=3, alarm_every=30)
_LOWEST_THRESHOLD = 5.0
_FEWEST_AREAS_FOR_REGIONAL = 10


@dataclass(frozen=True)
class Outbreak:
    """A simulated outbreak. On its step t it adds Poisson(t × rates) cases; if `sudden`, t is always half-way."""

    areas: Ints
    rates: Floats  # [stream, area of the region]
    start: int
    duration: int
    seed: tuple[int, ...]
    sudden: bool = False
    mix: Floats | None = None  # [stream, area of the region, stratum]: who its cases are, where there are traits

    @property
    def steps(self) -> range:
        return range(self.start, self.start + self.duration)

    @property
    def half_way(self) -> int:
        return self.start + (self.duration - 1) // 2

    def cases(self) -> Floats:
        """The added cases, [stream, step of the outbreak, area of the region]."""
        growth = np.arange(1, self.duration + 1)[None, :, None]
        if self.sudden:
            growth = np.full_like(growth, (self.duration + 1) // 2)
        return np.random.default_rng(self.seed).poisson(growth * self.rates[:, None, :]).astype(float)

    def add_to(self, counts: Floats) -> None:
        """Add the cases in place. A missing cell stays missing."""
        steps = counts[:, self.start : self.start + self.duration]
        steps[:, :, self.areas] += self.cases()[:, : steps.shape[1]]

    def added_to(self, traits: Traits | None) -> Traits | None:
        if traits is None or self.mix is None:
            return traits
        drawn = np.random.default_rng([*self.seed, 1]).multinomial(self.cases().astype(int), self.mix[:, None])
        stream, lag, place, stratum = (positions.astype(np.int32) for positions in np.nonzero(drawn))
        step = lag + np.int32(self.start)
        area = self.areas[place].astype(np.int32)
        return traits.with_cases(StratumCases(step, step, stream, area, stratum, 1.0 * drawn[drawn > 0]))


def chosen_group(data: Dataset, plan: Plan) -> Group:
    if plan.group and data.traits is None:
        raise InputError("An outbreak in one ⟦group⟧ needs the columns that describe people. Name them with ⟦traits⟧.")
    if not data.traits:
        return EVERYONE
    return data.traits.checked(values_by_trait(plan.group))


def mix_of_cases(data: Dataset, areas: Ints, group: Group) -> tuple[Floats | None, Floats | float]:
    """The usual [stream, area, stratum] mix within a group, and that group's [stream, area] share of all cases."""
    traits = data.traits
    if traits is None:
        return None, 1.0
    rows = traits.rows
    shape = (len(data.streams), len(data.areas), len(traits.strata))
    cases = derived.get(
        (data.token, "by stratum"), lambda: tallied((rows.stream, rows.area, rows.stratum), rows.cases, shape)
    )
    mix = usual_mix(cases, traits)[:, areas] * traits.members(group)
    group_share = mix.sum(axis=2) if group else 1.0
    return normalised(mix), group_share


def usual_counts(data: Dataset) -> Floats:
    """Each [stream, area]'s mean count in a step."""
    known = ~np.isnan(data.counts)
    return data.counts.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)


def top_scores(data: Dataset, settings: Settings, steps: range, work: Work) -> Floats:
    """The best value on each step, with no episode set aside. A cut-off search counts as its bound."""
    detector = detector_for(data, settings)
    parts = (detector.values(detector.cells(data, part), work) for part in batches(steps, detector.samples))
    return np.concatenate([np.empty(0), *(np.maximum(*part) for part in parts)])


def _yardstick_baseline(data: Dataset) -> str:
    if data.expected is not None:
        return "given"
    if len(data.areas) >= _FEWEST_AREAS_FOR_REGIONAL:
        return "regional"
    return "weekday"


def _usual_threshold(data: Dataset) -> float:
    """The score that a plain Poisson scan of these data reaches on one step in 30."""

    def work_out() -> float:
        plain = replace(data, denominator=None, traits=None, several_places=None)
        settings = resolve_defaults(_YARDSTICK.replace(baseline=_yardstick_baseline(data)), plain)
        steps = range(first_settled_step(settings), data.timeline.length)[-RULE.reference_steps :]
        values = top_scores(plain, settings, steps, Work())
        return float(np.quantile(np.append(values[values > 0], 0), 1 - 1 / settings.alarm_every))

    return max(derived.get((data.token, "threshold"), work_out), _LOWEST_THRESHOLD)


def growth_rates(data: Dataset, usual: Floats, areas: Ints, plan: Plan) -> Floats:
    """The severity, split by each stream's and area's share of the region's history.

    Unless given, the severity lets the region reach, half-way through, the score that this background reaches on
    one step in 30. Then an outbreak is invisible at first and hard to miss by the end, however noisy the data.
    """
    unknown = set(plan.affected) - set(data.streams)
    if unknown:
        raise InputError(f"⟦affected⟧ names {some(sorted(unknown))}, but the streams are {some(data.streams, 20)}.")
    affected = np.array([not plan.affected or name in plan.affected for name in data.streams])
    group = chosen_group(data, plan)
    _, group_share = mix_of_cases(data, areas, group)
    background = usual[:, areas] * affected[:, None] * group_share
    if background.any():
        weights = background
    else:
        weights = np.ones(background.shape) * affected[:, None]
    severity = plan.severity
    if severity is None:
        severity = _severity_to_reach_threshold(data, background, group, plan.duration)
    return severity * weights / weights.sum()


def _severity_to_reach_threshold(data: Dataset, background: Floats, group: Group, duration: int) -> float:
    threshold = _usual_threshold(data)
    if data.traits:
        threshold += Groups(data.traits, 0).cost_of(group)
    # A Poisson score is close to x² / (2 (b + x / 3)) for an excess x; solve that for x.
    b = _YARDSTICK.w_max * background.sum()
    excess = threshold / 3 + (threshold**2 / 9 + 2 * b * threshold) ** 0.5
    midway = (duration + 1) // 2
    steps_in_window = range(midway + 1)[-_YARDSTICK.w_max :]  # step t adds t times the severity
    return excess / sum(steps_in_window)


def region_positions(data: Dataset, ids: Sequence[str]) -> Ints:
    unknown = [name for name in ids if name not in data.areas.index]
    if unknown:
        raise InputError(
            f"An outbreak's region names {some(unknown)}, which the data lack. Use ids like {data.areas.ids[0]}."
        )
    return np.unique(data.areas.positions(ids))


def planted(data: Dataset, recipe: Any) -> Dataset:
    """A copy of the data with one outbreak in it. `recipe` has `areas` and `start`, and may have fields of a Plan."""
    if not isinstance(recipe, Mapping) or not recipe.get("areas") or not recipe.get("start"):
        raise InputError("A planted outbreak needs its areas and a start date. Plant it again from the Tune page.")
    data = data.by_report_date()
    options: dict[str, Any] = {
        name: recipe.get(name) for name in ("duration", "severity", "affected", "growth", "group")
    }
    plan = Plan(regions=[recipe["areas"]], **options)
    areas = region_positions(data, plan.regions[0])
    start = data.timeline.index(recipe["start"], "The outbreak's start")
    rates = growth_rates(data, usual_counts(data), areas, plan)
    stratum_shares, _ = mix_of_cases(data, areas, chosen_group(data, plan))
    is_sudden = plan.growth[0] == "sudden"
    outbreak = Outbreak(areas, rates, start, plan.duration, seed=(start,), sudden=is_sudden, mix=stratum_shares)
    counts = data.counts.copy()
    outbreak.add_to(counts)
    among = f" among {', '.join(plan.group)}" if plan.group else ""
    note = (
        f"A simulated outbreak{among} is planted in {some(plan.regions[0], 12)}, from {data.timeline.dates[start]} for "
        f"{counted(plan.duration, data.timeline.noun)}. Your own data are unchanged."
    )
    title = f"{data.title}, with a simulated outbreak"
    data = replace(data, counts=counts, traits=outbreak.added_to(data.traits))
    return replace(data, title=title, simulated=True, notes=(note, *data.notes), token=new_token())
