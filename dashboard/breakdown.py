"""One cluster or area taken apart: by step, by area and by stream."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scan_engine import Cluster
from scan_engine.arrays import Floats, Mask

from .analysis import Analysis
from .disclosure import Disclosure
from .figures.layers import area_figures
from .figures.maps import area_label


@dataclass(frozen=True)
class Breakdown:
    edges: np.ndarray
    observed: Floats
    expected: Floats
    window: int
    areas: list[dict[str, Any]]
    streams: list[dict[str, Any]]


def _rows(heading: str, names: list[str], observed: Floats, expected: Floats, hidden: Mask) -> list[dict[str, Any]]:
    return [
        {heading: name, "Cases": "hidden", "Expected": "", "RR": ""}
        if hide
        else {heading: name, "Cases": float(f"{c:.10g}"), "Expected": round(b, 1), "RR": round(c / b, 1) if b else ""}
        for name, c, b, hide in zip(names, observed.tolist(), expected.tolist(), hidden, strict=True)
    ]


def breakdown(analysis: Analysis, disclosure: Disclosure, subject: Cluster | str) -> Breakdown:
    data, cells = analysis.data, analysis.cells
    ids, streams, window = (
        (subject.areas, subject.streams, subject.window)
        if isinstance(subject, Cluster)
        else ((subject,), data.streams, analysis.window)
    )
    members, used = data.areas.positions(ids), np.isin(data.streams, streams)
    c, b = (terms[:, :window, members, 0].sum(axis=1) for terms in (cells.observed, cells.expected))
    on_map = area_figures(analysis, disclosure)
    by_area, by_stream = c[used].sum(axis=0), c.sum(axis=1)
    hidden_areas = disclosure.among(by_area) | on_map.hidden[members]
    withheld = bool(disclosure.small(by_area.sum())) or (len(ids) == 1 and bool(hidden_areas[0]))
    areas = _rows(
        "Area", [area_label(data.areas, place) for place in members], by_area, b[used].sum(axis=0), hidden_areas
    )
    for row, share in zip(areas, [] if on_map.posterior is None else on_map.posterior[members], strict=False):
        row["Prob."] = round(float(share), 2)
    names = [name + " (not in the cluster)" * (name not in streams) for name in data.streams]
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
