"""The standing screen among people with one value of a trait, for slow and rare outbreaks in one group."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.memo import Memo
from ..data.traits import EVERYONE, Group, tallied
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..expecting.screen import Zones, best_zones, dispersion_of_sums
from ..expecting.stratum_shares import StratumShares, normalised
from ..search.groups import Groups, as_group
from ..settings import RULE

_remembered = Memo()


class GroupZones(NamedTuple):
    """Zones, each with its group of people. The group's screening cost has been taken off each score."""

    zones: Zones
    groups: list[Group]  # one for each zone


def zones_with_groups(forecaster: Forecaster, groups: Groups, step: int) -> GroupZones:
    """Everyone's zones, and then the groups'."""
    return _remembered.get((forecaster.cache_key(step), step), lambda: _search(forecaster, groups, step))


def _search(forecaster: Forecaster, groups: Groups, step: int) -> GroupZones:
    everyone = forecaster.zones[step]
    windows = forecaster.windows(step)
    lengths = forecaster.screen_windows
    singles = np.concatenate(groups.single_values)
    members = groups.members(singles).astype(float)
    costs = groups.screening_cost(singles)
    sums = windows.sums(lengths)
    phi = dispersion_of_sums(sums, windows.dispersion(lengths))
    cases, expected = (
        np.einsum("swa,swag->sgwa", terms, fractions @ members.T).reshape(-1, *terms.shape[1:])
        for terms, fractions in zip(sums[:2], _fractions(forecaster, step), strict=True)
    )
    phi, correlation = (np.repeat(by_stream, len(singles), axis=0) for by_stream in (phi, everyone.correlation))
    evidence = Evidence(cases / phi, expected / phi)
    narrowed = best_zones(forecaster.near, lengths, cases.round(9), evidence, correlation, RULE.evidence + costs.min())
    stream, single = np.divmod(narrowed.stream, len(singles))
    top = (narrowed.top.reshape(-1, len(singles)) - costs).max(axis=1)
    narrowed = narrowed._replace(stream=stream, score=narrowed.score - costs[single])
    joined = (np.concatenate([getattr(everyone, name), getattr(narrowed, name)]) for name in Zones._fields[:5])
    zones = Zones(*joined, np.maximum(everyone.top, top), everyone.correlation)  # type: ignore[call-arg]
    zone_groups = [EVERYONE] * len(everyone.stream) + [as_group(kept) for kept in singles[single]]
    return GroupZones(zones, zone_groups)


def _fractions(forecaster: Forecaster, step: int) -> tuple[Floats, Floats]:
    """Each stratum's part of each window's cases, and of those expected: [stream, window, area, stratum]."""
    stratum_shares = forecaster.data.stratum_shares
    lengths = forecaster.screen_windows
    assert isinstance(stratum_shares, StratumShares)
    longest = int(lengths[-1])
    everyone_expected = forecaster.windows(step).series(longest)[1]
    window_of_lag = lengths.searchsorted(np.arange(longest), side="right")
    shape = len(everyone_expected), len(lengths), everyone_expected.shape[2], len(stratum_shares.traits.strata)
    rows = stratum_shares.rows(step + 1 - longest, step)
    lag = step - rows.step
    is_counted = everyone_expected[rows.stream, lag, rows.area] > 0
    cases = tallied((rows.stream, window_of_lag[lag], rows.area, rows.stratum), rows.cases * is_counted, shape)
    expected = np.zeros(shape)
    for earlier_lag in range(min(longest, step + 1)):
        expected[:, window_of_lag[earlier_lag]] += everyone_expected[:, earlier_lag, :, None] * stratum_shares.shares(
            step - earlier_lag
        )
    return normalised(cases.cumsum(axis=1)), normalised(expected.cumsum(axis=1))
