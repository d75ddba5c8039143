"""A column of tests or of all visits, which the other counts may be a share of."""

from dataclasses import replace

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, counted, some
from ...data.dataset import Dataset, Population
from ...data.measures import is_workload, noun_of
from ..drafting.reader import Reader

_NEVER_ABOVE = 0.9  # the share of cells whose cases must be within the denominator; corrections spoil a few


def with_denominator(data: Dataset, name: str, reader: Reader) -> Dataset:
    """The dataset with one stream set apart, as the denominator of the others."""
    named = [stream for stream in data.streams if stream.casefold() == name.strip().casefold()]
    others = [stream for stream in data.streams if stream not in named]
    if not named or not others:
        raise InputError(
            f"⟦denominator⟧ needs a column of counts named {name[:60]!r}, and another to scan. The counts have "
            f"{some(data.streams, 15)}. Name the one to scan with ⟦streams⟧."
        )
    sizes = data.select(named).counts
    data = data.select(others)
    reader.chosen |= {
        "denominator": named[0],
        "streams": [stream for stream in reader.chosen.get("streams", others) if stream not in named],
    }
    if lost := int(((data.counts > 0) & ~(sizes > 0)).sum()):
        reader.notes.append(f"{counted(lost, 'cell')} with cases but no {named[0]} add nothing to a scan.")
    people = data.population
    if data.timeline.length == 1:
        people = Population(np.nan_to_num(sizes))
    accounts = {stream: data.accounts[stream] for stream in others}
    return replace(data, denominator=np.broadcast_to(sizes, data.counts.shape), population=people, accounts=accounts)


def ask_about_denominator(data: Dataset, reader: Reader) -> None:
    """Asks whether a column of tests or visits is a denominator. Until then, it is scanned by itself."""
    workloads = [stream for stream in data.streams if is_workload(stream)]
    others = [stream for stream in data.streams if stream not in workloads]
    likeliest = [stream for stream in others if noun_of(stream) != "death"] or others
    for name in workloads:
        if shares := [stream for stream in likeliest if _is_within(data, stream, name)]:
            text = (
                f"Is {name!r} the denominator of {some(shares, 3)}? If so, their share is scanned, so that more "
                f"{noun_of(name)}s are not taken for more disease. For now, each column is scanned by itself."
            )
            as_share = Answer(f"Scan {some(shares, 3)} as a share of {name}", {"denominator": name, "streams": shares})
            left_out = Answer(f"Leave {some(workloads, 3)} out", {"streams": others})
            reader.notes.append(doubt("denominator", text, "Scan each by itself", as_share, left_out))
            return


def _is_within(data: Dataset, part: str, whole: str) -> bool:
    cases = data.counts[data.streams.index(part)]
    sizes = data.counts[data.streams.index(whole)]
    both = (cases > 0) & (sizes >= 0)
    return bool(both.any() and (cases <= sizes)[both].mean() >= _NEVER_ABOVE)
