"""A result taken apart: the map by area, and one cluster or area by step, area and stream."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scan_engine import Cluster
from scan_engine.base.arrays import Floats, Mask
from scan_engine.watching import Analysis, Work

from .disclosure import Disclosure
from .wording import area_label


@dataclass(frozen=True)
class Breakdown:
    edges: np.ndarray
    observed: Floats
    expected: Floats
    window: int
    areas: list[dict[str, Any]]
    streams: list[dict[str, Any]]


@dataclass(frozen=True)
class AreaFigures:
    """Each area's sums over the map's window."""

    observed: Floats
    expected: Floats
    hidden: Mask
    posterior: Floats | None


def hidden_cells(analysis: Analysis, disclosure: Disclosure, counts: Floats) -> Mask:
    """Small counts, and within each cluster enough others that its total gives none away."""
    hidden = disclosure.small(counts)
    for cluster in analysis.result.clusters if disclosure else ():
        members = analysis.data.areas.positions(cluster.areas)
        hidden[members] |= disclosure.among(counts[members])
    return hidden


def area_figures(analysis: Analysis, disclosure: Disclosure, work: Work, event: str | None = None) -> AreaFigures:
    window = analysis.data.counts[:, analysis.step - analysis.window + 1 : analysis.step + 1]
    observed = np.nansum(window, axis=(0, 1))
    expected = analysis.sums(analysis.window)[1].sum(axis=0)
    hidden = hidden_cells(analysis, disclosure, observed)
    unknown = hidden | np.isnan(window).all(axis=(0, 1))
    belief = analysis.posterior(work)
    posterior = belief.values(event if event in belief.events else None) if belief else None
    if disclosure and posterior is not None:
        posterior = posterior.round(2)
    return AreaFigures(np.where(unknown, np.nan, observed), np.where(unknown, np.nan, expected), hidden, posterior)


def _rows(heading: str, names: list[str], observed: Floats, expected: Floats, hidden: Mask) -> list[dict[str, Any]]:
    return [
        {heading: name, "Cases": "hidden", "Expected": "", "RR": ""}
        if hide
        else {heading: name, "Cases": float(f"{c:.10g}"), "Expected": round(b, 1), "RR": round(c / b, 1) if b else ""}
        for name, c, b, hide in zip(names, observed.tolist(), expected.tolist(), hidden, strict=True)
    ]


def breakdown(analysis: Analysis, disclosure: Disclosure, subject: Cluster | str, work: Work) -> Breakdown:
    data = analysis.data
    ids, streams, window = (
        (subject.areas, subject.streams, subject.window)
        if isinstance(subject, Cluster)
        else ((subject,), data.streams, analysis.window)
    )
    members, used = data.areas.positions(ids), np.isin(data.streams, streams)
    c, b = (terms[:, members] for terms in analysis.sums(window))
    on_map = area_figures(analysis, disclosure, work)
    by_area, by_stream = c[used].sum(axis=0), c.sum(axis=1)
    hidden_areas = disclosure.among(by_area) | on_map.hidden[members]
    withheld = bool(disclosure.small(by_area.sum())) or (len(ids) == 1 and bool(hidden_areas[0]))
    areas = _rows(
        "Area", [area_label(data.areas, place) for place in members], by_area, b[used].sum(axis=0), hidden_areas
    )
    for row, share in zip(areas, [] if on_map.posterior is None else on_map.posterior[members], strict=False):
        row["Prob."] = round(float(share), 2)
    names = [name + ("" if name in streams else " (not in the cluster)") for name in data.streams]
    split = _rows("Stream", names, by_stream, b.sum(axis=1), disclosure.among(by_stream) | withheld)
    whole, baseline = (terms[used][:, :, members] for terms in analysis.series())
    observed, expected = (
        np.where(np.isnan(whole).all(axis=(0, 2)), np.nan, np.nansum(terms, axis=(0, 2))) for terms in (whole, baseline)
    )
    hidden = disclosure.small(observed)
    hidden[-window:] |= disclosure.among(np.nan_to_num(observed[-window:])) | withheld
    observed[hidden] = np.nan
    expected[expected == 0] = np.nan
    if disclosure:  # a moving average's steps would spell out the counts behind it
        expected = np.where(hidden, np.nan, expected.round())
    edges = data.timeline.edges[analysis.step + 1 - len(observed) : analysis.step + 2]
    return Breakdown(edges, observed, expected, window, areas, split)
