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
    case_fractions, expected_fractions = _fractions(forecaster, step)

    # Each pair of a stream and a value is searched as if it were a stream.
    cases = _by_value(sums.observed, case_fractions, members)
    expected = _by_value(sums.expected, expected_fractions, members)
    phi = np.repeat(phi, len(singles), axis=0)
    correlation = np.repeat(everyone.correlation, len(singles), axis=0)
    evidence = Evidence(cases / phi, expected / phi)
    narrowed = best_zones(forecaster.near, lengths, cases.round(9), evidence, correlation, RULE.evidence + costs.min())
    stream, single = np.divmod(narrowed.stream, len(singles))
    top = (narrowed.top.reshape(-1, len(singles)) - costs).max(axis=1)

    narrowed = narrowed._replace(stream=stream, score=narrowed.score - costs[single], top=top)
    zone_groups = [EVERYONE] * len(everyone.stream) + [as_group(values) for values in singles[single]]
    return GroupZones(_joined(everyone, narrowed), zone_groups)


def _by_value(sums: Floats, fractions: Floats, members: Floats) -> Floats:
    """Split [stream, window, area] sums into [stream and value, window, area]. `members` is [value, stratum]."""
    by_stream_and_value = np.einsum("swa,swag->sgwa", sums, fractions @ members.T)
    return by_stream_and_value.reshape(-1, *sums.shape[1:])


def _joined(everyone: Zones, narrowed: Zones) -> Zones:
    by_zone = {
        name: np.concatenate([getattr(everyone, name), getattr(narrowed, name)])
        for name in ("stream", "window", "score", "cases", "areas")
    }
    return everyone._replace(**by_zone, top=np.maximum(everyone.top, narrowed.top))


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
        shares = stratum_shares.shares(step - earlier_lag)
        expected[:, window_of_lag[earlier_lag]] += everyone_expected[:, earlier_lag, :, None] * shares
    return normalised(cases.cumsum(axis=1)), normalised(expected.cumsum(axis=1))
