"""The probability of each source, listed or not, and of each case's belonging to it."""

import datetime
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, messages, some
from ..base.work import Work
from ..data.areas import Areas
from ..data.dataset import Dataset
from ..data.several_places import NOWHERE
from ..reading.maps.positions import located
from ..settings import DateLike
from .cases import CaseList, Plane, area_sizes
from .model import SourceModel, log_sum
from .result import CasePlace, Site, Square, Trace, TracedCase
from .setting_up import Setup, set_up
from .surface import Squares, weighed_squares

PRIOR_OF_A_SOURCE = 0.5
PRIOR_OF_BEING_LISTED = 0.8
MOST_CASES_OF_EVIDENCE = 25.0
"""No plume is round or centred on its source. So a larger outbreak pins its source no closer than one of this size."""
_SOURCES_SAMPLED = 200
_LEAST_LISTED = 1e-4  # of an area or a square


class Ground(NamedTuple):
    """Where a source is looked for."""

    box: Floats
    holds: Callable[[Floats], Mask]


def trace(
    data: Dataset,
    date: DateLike | None = None,
    *,
    start: DateLike | None = None,
    near: Sequence[str] = (),
    work: Work | None = None,
) -> Trace:
    """Rank the places that could be the source of the recent cases. It proves nothing.

    Parameters
    ----------
    data : Dataset
        A line list, as `load` returned it. Its `sites` are the places to rank; with none, there is a surface.
    date : str or datetime.date, optional
        The last date to use. By default it is the last in the data.
    start : str or datetime.date, optional
        The first date of the recent cases. Earlier ones show where cases usually occur. Default: six weeks before.
    near : sequence of str, optional
        Areas' ids. The source is then looked for only in and beside them, which tells two outbreaks apart.
    work : Work, optional
        For progress and cancelling.

    Returns
    -------
    Trace

    Examples
    --------
    >>> from scan_engine import tracing_demo
    >>> found = trace(tracing_demo())
    >>> found.sites[0].id
    'CT-017'
    """
    work = work or Work()
    setup = set_up(data, date, start)
    ground = _ground(data.map, setup, near)
    model, squares = _tempered(setup.model, ground, work)
    sites: Floats = np.empty((0, 2))
    if data.sites and data.sites.xy is not None:
        sites = setup.plane.flat(data.sites.xy)
    is_near = ground.holds(sites)
    site_logs = np.full(len(sites), -np.inf)
    site_logs[is_near] = model.log_ratios(sites[is_near], work) - np.log(max(is_near.sum(), 1))

    prior_listed = PRIOR_OF_BEING_LISTED if is_near.any() else 0.0
    listed_logs = site_logs + np.log(prior_listed or 1)  # with a prior of 0, every site's term is −∞ already
    unlisted_logs = squares.log_terms + np.log(1 - prior_listed)
    logs = np.concatenate([listed_logs, unlisted_logs])
    logs += np.log(PRIOR_OF_A_SOURCE / (1 - PRIOR_OF_A_SOURCE))
    log_total = np.logaddexp(0, log_sum(logs))
    probabilities = np.exp(logs - log_total)
    sources = np.vstack([sites, squares.centre])
    by_case, reach = _given_a_source(model, sources, logs, work)
    no_source = float(np.exp(-log_total))

    source_areas = located(data.map, setup.plane.on_map(sources), None)[0]
    of_squares = probabilities[len(sites) :]
    first = last = None
    if setup.days:
        first, last = map(_date, setup.days)
    cases = _traced_cases(data.map, setup, by_case * (1 - no_source), sources[logs.argmax()])
    notes = list(setup.notes)
    if near:
        notes.append(f"A source was looked for only in and beside {some(near, 6)}.")
    return Trace(
        data=data,
        start=first,
        date=last,
        sites=_ranked_sites(data, site_logs, probabilities, source_areas),
        no_site=min(no_source + float(of_squares.sum()), 1.0),
        no_source=no_source,
        cases=cases,
        areas=_by_area(data.map, source_areas, probabilities),
        surface=_surface(squares, of_squares, setup.plane),
        reach=reach,
        notes=messages(notes),
    )


def _ground(areas: Areas, setup: Setup, near: Sequence[str]) -> Ground:
    """Around the recent cases or, with `near`, within a typical area's width of those areas."""
    import shapely

    if not near:
        is_on_the_map = setup.recent.areas[setup.recent.has_place] != NOWHERE
        places = setup.model.places
        if is_on_the_map.any():
            places = places[is_on_the_map]
        corners = np.array([places[:, :2].min(axis=0), places[:, :2].max(axis=0)])
        margin = setup.model.reaches[0] / 2
        return Ground(corners + np.array([[-margin], [margin]]), lambda points: np.ones(len(points), bool))
    if unknown := [area for area in near if area not in areas.index]:
        raise InputError(f"The map has no area {some(unknown)} to trace near. Give ids such as {some(areas.ids, 2)}.")
    width = float(np.sqrt(np.median(area_sizes(areas)[areas.positions(near)])))
    region = shapely.transform(areas.outline(near), setup.plane.flat).buffer(width)
    box = np.reshape(region.bounds, (2, 2))
    least_width = np.ptp(box, axis=0).max() / 30
    if width < least_width:  # the areas are so scattered that the first squares could all miss them
        region = region.buffer(least_width)
    return Ground(box, lambda points: shapely.contains_xy(region, *points.T))


def _tempered(model: SourceModel, ground: Ground, work: Work) -> tuple[SourceModel, Squares]:
    """The model, with a large outbreak's evidence scaled down to MOST_CASES_OF_EVIDENCE; and its squares."""
    squares = weighed_squares(model, *ground, work)
    likeliest = squares.centre[(squares.log_terms - 2 * np.log(squares.width)).argmax()]
    outbreak_cases = model.given_source(likeliest)[0].sum()
    if outbreak_cases <= MOST_CASES_OF_EVIDENCE:
        return model, squares
    model = model.tempered(MOST_CASES_OF_EVIDENCE / outbreak_cases)
    return model, weighed_squares(model, *ground, work)


def _given_a_source(model: SourceModel, sources: Floats, logs: Floats, work: Work) -> tuple[Floats, float]:
    """Each case's probability, and the mean reach by ratio. They are averaged over evenly spaced quantiles."""
    likeliest_first = np.argsort(-logs, kind="stable")
    cumulative = np.exp(logs[likeliest_first] - log_sum(logs)).cumsum()
    quantiles = (np.arange(_SOURCES_SAMPLED) + 0.5) / _SOURCES_SAMPLED
    sampled, times = np.unique(likeliest_first[cumulative.searchsorted(quantiles)], return_counts=True)

    def given(_: None, source: Floats, inner: Work) -> tuple[Floats, Floats]:
        return model.given_source(source)

    by_source = work.map("Linking the cases", given, None, list(sources[sampled]))
    by_case, by_reach = (times @ np.array(values) / _SOURCES_SAMPLED for values in zip(*by_source, strict=True))
    reach = np.exp(by_reach @ np.log(model.reaches))
    return by_case.clip(0, 1), float(f"{reach:.2g}")


def _date(day: int) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(day)


def _area_id(areas: Areas, position: int) -> str | None:
    return None if position == NOWHERE else areas.ids[position]


def _ranked_sites(data: Dataset, logs: Floats, probabilities: Floats, areas: Ints) -> tuple[Site, ...]:
    sites = data.sites
    if not sites or sites.xy is None:
        return ()
    ranked = []
    for site in np.argsort(-logs, kind="stable").tolist():
        site_id = sites.ids[site]
        area = _area_id(data.map, areas[site])
        x, y = map(float, sites.xy[site])
        details = dict(data.site_details.get(site_id, {}))
        ranked.append(Site(site_id, sites.names[site], float(probabilities[site]), area, x, y, details))
    return tuple(ranked)


def _traced_cases(areas: Areas, setup: Setup, probabilities: Floats, source: Floats) -> tuple[TracedCase, ...]:
    recent = setup.recent
    distances = np.linalg.norm(setup.plane.flat(recent.xy) - source, axis=2)
    has_place = recent.has_place
    cases = []
    for case in np.argsort(-probabilities, kind="stable").tolist():
        places = tuple(_place(areas, recent, case, place) for place in np.flatnonzero(has_place[case]).tolist())
        onset = _date(int(recent.onset[case])) if setup.days else None
        nearest = int(distances[case, has_place[case]].argmin())
        cases.append(TracedCase(recent.ids[case], float(probabilities[case]), onset, places, nearest))
    return tuple(cases)


def _place(areas: Areas, cases: CaseList, case: int, place: int) -> CasePlace:
    x, y = cases.xy[case, place].tolist()
    area = _area_id(areas, cases.areas[case, place])
    return CasePlace(cases.kinds[case, place], area, x, y, is_address=not cases.blur[case, place])


def _by_area(areas: Areas, source_areas: Ints, probabilities: Floats) -> dict[str, float]:
    is_on_the_map = source_areas != NOWHERE
    totals = np.bincount(source_areas[is_on_the_map], probabilities[is_on_the_map], len(areas)).clip(max=1)
    likeliest_first = np.argsort(-totals, kind="stable").tolist()
    return {areas.ids[area]: float(totals[area]) for area in likeliest_first if totals[area] >= _LEAST_LISTED}


def _surface(squares: Squares, probabilities: Floats, plane: Plane) -> tuple[Square, ...]:
    """The squares that are worth listing, the densest first."""
    half = squares.width[:, None] / 2
    corners = np.hstack([plane.on_map(squares.centre - half), plane.on_map(squares.centre + half)]).round(6)
    densest_first = np.argsort(-probabilities / squares.width**2, kind="stable")
    listed = densest_first[probabilities[densest_first] >= _LEAST_LISTED * probabilities.sum()]
    return tuple(Square(float(probabilities[square]), *corners[square].tolist()) for square in listed.tolist())
