"""A trace in words and rows. Coordinates of cases are given only on request, and no case while counts are hidden."""

import itertools
from typing import Any

from scan_engine import InputError, Trace
from scan_engine.base.errors import counted

from .disclosure import Disclosure
from .wording import area_label, date_range, number, percent

Row = dict[str, Any]
NO_CASES_WHILE_HIDDEN = "Cases and their places are not shown while small counts are hidden."
_SHORT_LIST = 0.9  # of the listed sites' probability
_RESERVED_COLUMNS = ("rank", "site", "name", "probability", "area")
_LIKELY = 0.5
_POSSIBLE = 0.1


def short_list(trace: Trace) -> int:
    """How many of the first sites hold nine tenths of all the sites' probability."""
    total = sum(site.probability for site in trace.sites)
    so_far = 0.0
    for rank, site in enumerate(trace.sites, 1):
        so_far += site.probability
        if so_far >= _SHORT_LIST * total:
            return rank
    return 0


def site_label(site: Any) -> str:
    if site.name in site.id:
        return site.id
    return f"{site.id}, {site.name}"


def _area_name(trace: Trace, area: str | None) -> str:
    if not area:
        return "off the map"
    areas = trace.data.map
    return area_label(areas, areas.index[area])


def _likeliest_area(trace: Trace, is_rough: bool) -> str:
    area = next(iter(trace.areas), None)
    if not area:
        return "off the map"
    return f"most likely in {_area_name(trace, area)} ({percent(trace.areas[area], is_rough)})"


def _sites_to_inspect(trace: Trace, is_rough: bool) -> str:
    first = trace.sites[0]
    beside_it = [site for site in trace.sites if (site.x, site.y) == (first.x, first.y)]
    if len(beside_it) > 1:
        together = percent(sum(site.probability for site in beside_it), is_rough)
        others = counted(len(beside_it) - 1, "other")
        return f"Inspect {site_label(first)} and the {others} at the same spot first: together they have {together}."
    chance = percent(first.probability, is_rough)
    text = f"Inspect {site_label(first)} first: the probability that it is the source is {chance}."
    rest = short_list(trace) - 1
    if rest > 1:
        text += f" Then inspect the next {counted(rest, 'site')} on the list."
    elif rest:
        text += " Then inspect the next site on the list."
    return text


def headline(trace: Trace, disclosure: Disclosure) -> str:
    is_rough = bool(disclosure)
    one_source = percent(1 - trace.no_source, is_rough)
    if trace.no_source >= _LIKELY:
        return f"The recent cases point to no single source. The probability of one is {one_source}."
    where = _likeliest_area(trace, is_rough)
    if not trace.sites:
        return f"The recent cases point to one source ({one_source}), {where}."
    if trace.no_site >= _LIKELY:
        text = f"The source is probably none of the listed sites ({percent(trace.no_site, is_rough)}). It is {where}."
        first = trace.sites[0]
        if first.probability >= _POSSIBLE:
            text += f" Of those listed, inspect {site_label(first)} first ({percent(first.probability, is_rough)})."
        return text
    return _sites_to_inspect(trace, is_rough)


def second_line(trace: Trace, disclosure: Disclosure) -> str:
    sentences = []
    if not disclosure:
        cases = counted(len(trace.cases), "case")
        if trace.start and trace.date:
            cases += f" from {date_range(trace.start, trace.date)}"
        sentences.append(f"Of the {cases}, {len(trace.linked):,} probably belong to one outbreak.")
    if trace.sites:
        sentences.append(
            f"The probability that no listed site is a source is {percent(trace.no_site, bool(disclosure))}."
        )
    if trace.no_source < _LIKELY and not disclosure:
        sentences.append(
            f"The linked cases typically lie within {number(2 * trace.reach)} {trace.data.map.unit} of the source."
        )
    return " ".join(sentences)


def exposure_text(trace: Trace, shortest: int, longest: int) -> str:
    exposure = trace.exposure(shortest, longest)
    if exposure is None:
        return "There is no window of exposure, since no dated case is linked."
    text = f"With an incubation of {shortest} to {longest} days, they were exposed from {date_range(*exposure[:2])}."
    if exposure.common:
        return f"{text} One exposure, {date_range(*exposure.common)}, could explain them all."
    return f"{text} No single day explains them all, so the source was active for some time."


def site_rows(trace: Trace, disclosure: Disclosure, most: int) -> list[Row]:
    """The likeliest sites, as a table to read. The last row is for none of them."""
    rough = bool(disclosure)
    if not trace.sites:
        likeliest = list(trace.areas.items())[:most]
        return [{"Area": _area_name(trace, area), "Probability": percent(p, rough)} for area, p in likeliest]
    rows: list[Row] = []
    for rank, site in enumerate(trace.sites[:most], 1):
        label = f"{rank}. {site_label(site)}"
        rows.append({"Site": label, "Area": site.area or "", "Probability": percent(site.probability, rough)})
    return [*rows, {"Site": "None of the listed sites", "Area": "", "Probability": percent(trace.no_site, rough)}]


def _place_name(case: Any) -> str:
    """Its place that is nearest to the likeliest source."""
    place = case.places[case.nearest]
    area = place.area or "off the map"
    if len(case.places) == 1 and place.kind == "first":
        return area
    return f"{place.kind}, {area}"


def _case_row(case: Any) -> Row:
    row = {"Case": case.id}
    if case.onset:
        row["Onset"] = str(case.onset)
    row["Nearest place"] = _place_name(case)
    row["Probability"] = percent(case.probability)
    return row


def case_rows(trace: Trace) -> list[Row]:
    """The cases that may belong to the outbreak, as a table to read."""
    return [_case_row(case) for case in trace.cases if case.probability >= _POSSIBLE]


def _shown(probability: float, disclosure: Disclosure) -> float:
    if disclosure:
        return float(disclosure.probabilities(probability))
    return round(probability, 6)


def _coordinate_names(trace: Trace) -> tuple[str, str]:
    if trace.data.map.planar:
        return "x", "y"
    return "longitude", "latitude"


def _details(site: Any) -> Row:
    """The other columns of the file of sites. One whose name is taken is marked as the file's."""
    columns = {}
    for column, text in site.details.items():
        if column in _RESERVED_COLUMNS:
            columns[f"{column} (from the file)"] = text
        else:
            columns[column] = text
    return columns


def site_records(trace: Trace, disclosure: Disclosure) -> list[Row]:
    """The sites, as a file for inspectors. With no sites, they are the areas."""
    if not trace.sites:
        areas = enumerate(trace.areas.items(), 1)
        rows = [{"rank": rank, "area": area, "probability": _shown(p, disclosure)} for rank, (area, p) in areas]
        return rows or [{"rank": "", "area": "", "probability": ""}]
    east, north = _coordinate_names(trace)
    records = []
    for rank, site in enumerate(trace.sites, 1):
        record: Row = {
            "rank": rank,
            "site": site.id,
            "name": site.name,
            "probability": _shown(site.probability, disclosure),
            "area": site.area,
            east: site.x,
            north: site.y,
        }
        records.append(record | _details(site))
    return records


def _place_columns(trace: Trace, place: Any, addresses: bool) -> Row:
    """The columns for one of a case's places. They are empty if `place` is None."""
    if place:
        columns = {"kind": place.kind, "area": place.area}
    else:
        columns = {"kind": None, "area": None}
    if not addresses:
        return columns
    east, north = _coordinate_names(trace)
    if place and place.is_address:
        return columns | {east: place.x, north: place.y}
    return columns | {east: None, north: None}


def case_records(trace: Trace, disclosure: Disclosure, *, addresses: bool = False) -> list[Row]:
    """The cases, as a file for interviewers."""
    if disclosure:
        raise InputError(NO_CASES_WHILE_HIDDEN)
    most_places = max(len(case.places) for case in trace.cases)
    records = []
    for rank, case in enumerate(trace.cases, 1):
        record: Row = {"rank": rank, "case": case.id, "probability": round(case.probability, 4), "onset": case.onset}
        record["nearest_place"] = case.places[case.nearest].kind
        for position, place in itertools.zip_longest(range(1, most_places + 1), case.places):
            columns = _place_columns(trace, place, addresses)
            record |= {f"place_{position}_{name}": value for name, value in columns.items()}
        records.append(record)
    return records


def trace_document(trace: Trace, disclosure: Disclosure, *, addresses: bool = False) -> dict[str, Any]:
    """The JSON. The surface is fine enough to show an address, so it is hidden with the cases."""
    if disclosure and addresses:
        raise InputError(NO_CASES_WHILE_HIDDEN)
    document: Row = trace.to_dict(addresses=addresses) | {"summary": headline(trace, disclosure)}
    if not disclosure:
        return document
    for name in ("sites", "areas"):
        document[name] = [row | {"probability": _shown(row["probability"], disclosure)} for row in document[name]]
    rough = {name: _shown(document[name], disclosure) for name in ("no_site", "no_source")}
    notes = [*disclosure.data_notes(trace.data), *disclosure.without_totals(trace.notes), NO_CASES_WHILE_HIDDEN]
    return document | rough | {"cases": [], "surface": [], "reach": None, "notes": notes}
