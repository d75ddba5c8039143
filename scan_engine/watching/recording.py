"""A change in how often a trait is recorded moves cases to or from "Unknown". An outbreak adds them."""

import numpy as np

from ..data.traits import Group, Traits
from ..expecting.evidence import Evidence

_HARDLY_USED = 0.005  # of the cases. Such a value may be a new code for an old one, so it is judged as "Unknown" is


def moved_into(group: Group, by_stratum: Evidence, traits: Traits) -> float:
    """The part of a group's excess in a region that is missing on the other side of "Unknown". Below 0 for a fall."""
    kept = traits.kept_values(group)
    members = traits.members(group)
    is_narrowed = np.concatenate([np.full(len(kept[place]), not kept[place].all()) for place in traits.places])
    unknown = traits.is_unknown & is_narrowed
    c, b = by_stratum
    if (unknown & kept).any() or b[members].sum() < _HARDLY_USED * b.sum():
        moved = (b - c)[~members].sum()
    else:  # cases that are now recorded spread over all the known values
        is_unrecorded = traits.has_value[:, unknown].any(axis=1)
        moved = (b - c)[is_unrecorded].sum() * b[members].sum() / max(b[~is_unrecorded].sum(), 1e-300)
    excess = (c - b)[members].sum()
    return float(np.clip(moved, min(excess, 0) * (1 - 1e-9), max(excess, 0)))
