"""No sum or difference of the figures in one view or export gives a hidden count."""

import itertools

import numpy as np
import pandas as pd
import pytest

from dashboard.telling.breakdown import area_figures, breakdowns
from dashboard.telling.disclosure import Disclosure
from dashboard.telling.ledger import withheld
from dashboard.telling.subject import Subject
from scan_engine import Settings, load
from scan_engine.watching import Analysis, Work


def derivable(figures, cases, threshold):
    """By brute force: every set of cells with a small sum, tried against the span of the figures."""
    filled = np.flatnonzero(cases.ravel())
    matrix, values = (
        np.array([own.ravel()[filled] for own in figures], float).reshape(-1, len(filled)),
        cases.ravel()[filled],
    )
    projection = np.linalg.pinv(matrix) @ matrix
    small = np.flatnonzero(values < threshold)
    sets = (list(own) for size in range(1, threshold) for own in itertools.combinations(small, size))
    return [own for own in sets if values[own].sum() < threshold and np.allclose(projection[own].sum(axis=0)[own], 1)]


@pytest.mark.parametrize("seed", range(25))
def test_no_figures_combine_into_a_small_count(seed):
    rng = np.random.default_rng(seed)
    cases, figures = rng.poisson(2.5, 9).astype(float), list(rng.random((8, 9)) < 0.5)
    hidden = withheld([], figures, cases, 5)
    assert not derivable([own for own, hide in zip(figures, hidden, strict=True) if not hide], cases, 5)
    assert hidden.any() == bool(derivable(figures, cases, 5))


@pytest.mark.parametrize("seed", range(12))
def test_one_view_gives_no_hidden_count(seed):
    rng, disclosure, work = np.random.default_rng(seed), Disclosure(5), Work()
    counts = pd.DataFrame(itertools.product("abcde", pd.date_range("2024-01-01", periods=3)), columns=["id", "date"])
    counts = counts.assign(
        flu=rng.poisson(rng.choice([1, 3, 12], 15)), rash=rng.poisson(2, 15), e=rng.uniform(0.5, 4, 15)
    )
    points = pd.DataFrame({"id": list("abcde"), "x": rng.random(5), "y": rng.random(5)})
    data = load(points, counts, streams=["flu", "rash"], expected=["e", "e"])
    analysis = Analysis(data, Settings(method="circles", k=2, score="poisson", replicates=0), None)
    analysis.judge(work)
    clusters = analysis.result.clusters

    def cells(streams, steps, areas):
        mask = np.zeros(data.counts.shape, bool)
        mask[np.ix_(np.isin(data.streams, streams), steps, data.areas.positions(areas))] = True
        return mask

    whole = Subject.of(analysis)
    of_clusters = [Subject.of(analysis, own) for own in clusters]
    in_an_area = [own.in_area(area) for own in (whole, *of_clusters[:1]) for area in range(5)]
    totals = [cells(own.streams, range(3)[-own.window :], own.areas) for own in clusters if own.observed >= 5]
    for subjects in filter(None, (*([own] for own in (whole, *of_clusters, *in_an_area)), of_clusters)):
        mapped = subjects[0]
        on_map = data.areas.ids_in(~np.isnan(area_figures(analysis, disclosure, mapped, work).observed))
        figures = totals + [cells(mapped.stream_names, range(3)[mapped.window.steps], [area]) for area in on_map]
        for subject, found in zip(subjects, breakdowns(analysis, disclosure, subjects, work), strict=True):
            streams, areas = subject.stream_names, [data.areas.ids[area] for area in subject.areas]
            window = range(3)[-found.window :]
            figures += [cells(streams, [step], areas) for step in np.flatnonzero(found.observed == found.observed)]
            figures += [cells(streams, window, [row["Area"]]) for row in found.areas if row["Cases"] != "hidden"]
            figures += [
                cells([row["Disease"].split()[0]], window, areas) for row in found.streams if row["Cases"] != "hidden"
            ]
        assert not derivable(figures, data.counts, 5)
