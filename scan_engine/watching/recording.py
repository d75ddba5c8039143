"""A change in how often a trait is recorded moves cases to or from "Unknown". An outbreak adds them."""

import numpy as np

from ..data.traits import Group, Traits
from ..expecting.evidence import Evidence

_HARDLY_USED = 0.005  # of the cases. Such a value may be a new code for an old one, so it is judged as "Unknown" is


def moved_into(group: Group, by_stratum: Evidence, traits: Traits) -> float:
    """The part of a group's excess in a region that is missing on the other side of "Unknown". Below 0 for a fall."""
    values = traits.kept_values(group)
    members = traits.members(group)
    # The "Unknown" values that matter are those of the traits by which the group is narrowed.
    is_narrowed = np.concatenate([np.full(len(values[place]), not values[place].all()) for place in traits.places])
    unknown = traits.is_unknown & is_narrowed
    c, b = by_stratum
    missing = b - c
    includes_unknown = (unknown & values).any()
    is_hardly_used = b[members].sum() < _HARDLY_USED * b.sum()
    if includes_unknown or is_hardly_used:
        moved = missing[~members].sum()
    else:  # cases that are now recorded spread over all the known values
        is_unrecorded = traits.has_value[:, unknown].any(axis=1)
        expected_recorded = max(b[~is_unrecorded].sum(), 1e-300)
        moved = missing[is_unrecorded].sum() * b[members].sum() / expected_recorded
    excess = (c - b)[members].sum()
    lowest = min(excess, 0) * (1 - 1e-9)  # so that a group with no case is still expected to have a few
    return float(np.clip(moved, lowest, max(excess, 0)))
