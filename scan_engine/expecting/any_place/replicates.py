"""Replicates in which cases have several places, as often and in the same areas as they usually do."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...data.several_places import NOWHERE, without_repeats
from .recount import Cases, Recount
from .sums import PlaceHistory


def with_places(
    counts: Floats, expected: Floats, history: PlaceHistory, rng: np.random.Generator
) -> tuple[Floats, tuple[Recount, ...]]:
    """Gives other places to the cases of some [stream, lag, area, sample] replicates.

    Returns the shared counts, and each sample's recount. `expected` is [stream, lag, area].
    """
    cells = np.argwhere(counts)
    stream, lag, area, sample = np.repeat(cells, counts[tuple(cells.T)].round().astype(int), axis=0).T
    areas = np.full((len(area), history.cases.areas.shape[1]), NOWHERE)
    for number in np.unique(stream).tolist():
        in_stream = stream == number
        areas[in_stream] = _places_of(area[in_stream], number, expected[number].sum(axis=0), history, rng)
    has_several = (areas != NOWHERE).sum(axis=1) > 1
    cases = Cases(areas, stream, lag).only(has_several)
    sample = sample[has_several]

    shared = counts.astype(float)
    np.subtract.at(shared, (cases.stream, cases.lag, area[has_several], sample), 1)
    case, place = np.nonzero(cases.areas != NOWHERE)
    np.add.at(shared, (cases.stream[case], cases.lag[case], cases.areas[case, place], sample[case]), cases.share[case])
    recounts = tuple(Recount(cases.only(sample == number), history) for number in range(counts.shape[3]))
    return shared.round(12) * (expected > 0)[..., None], recounts


def _places_of(area: Ints, stream: int, expected: Floats, history: PlaceHistory, rng: np.random.Generator) -> Ints:
    """The [case, place] areas of one stream's cases, given one area of each.

    A case takes the places of an earlier case of its area. Or, as often as the prior has it, it takes as many
    places as an earlier case of the map had, and they lie wherever cases are expected.
    """
    earlier = history.cases
    in_stream = earlier.stream == stream
    areas = np.full((len(area), earlier.areas.shape[1]), NOWHERE)
    if not in_stream.any():
        return areas
    in_history = history.shared[stream, area]
    draw = rng.random(len(area)) * (in_history + history.prior_cases)

    shares_so_far = np.concatenate([[0], np.cumsum((earlier.share * in_stream)[earlier.case])])
    entry = shares_so_far.searchsorted(shares_so_far[earlier.start[area]] + draw, side="right") - 1
    is_like_one = (draw < in_history) & (entry < earlier.start[area + 1])
    areas[is_like_one] = earlier.areas[earlier.case[entry[is_like_one]]]

    share_with_several = in_stream.sum() / history.totals[stream]
    is_from_prior = (draw >= in_history) & (rng.random(len(area)) < share_with_several)
    place_counts = rng.choice((earlier.areas[in_stream] != NOWHERE).sum(axis=1), int(is_from_prior.sum()))
    anywhere = rng.choice(len(expected), (len(place_counts), areas.shape[1]), p=expected / expected.sum())
    anywhere[:, 0] = area[is_from_prior]
    anywhere[np.arange(areas.shape[1]) >= place_counts[:, None]] = NOWHERE
    areas[is_from_prior] = without_repeats(anywhere)
    return areas
