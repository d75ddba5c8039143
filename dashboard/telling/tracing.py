"""A trace in words and rows. Coordinates of cases are given only on request, and no case while counts are hidden."""

from typing import Any

from scan_engine import InputError, Trace
from scan_engine.base.errors import counted

from .disclosure import Disclosure
from .wording import area_label, date_range, number, percent

Row = dict[str, Any]
NO_CASES_WHILE_HIDDEN = "Cases and their places are not shown while small counts are hidden."
_SHORT_LIST = 0.9  # of the listed sites' probability
_OWN_COLUMNS = ("rank", "site", "name", "probability", "area")
_LIKELY = 0.5
_POSSIBLE = 0.1


def short_list(found: Trace) -> int:
    """How many of the first sites hold nine tenths of all the sites' probability."""
    total = sum(site.probability for site in found.sites)
    so_far = 0.0
    for rank, site in enumerate(found.sites, 1):
        so_far += site.probability
        if so_far >= _SHORT_LIST * total:
            return rank
    return 0


def site_label(site: Any) -> str:
    return site.id if site.name in site.id else f"{site.id}, {site.name}"


def _area_name(found: Trace, area: str | None) -> str:
    areas = found.data.map
    return area_label(areas, areas.index[area]) if area else "off the map"


def headline(found: Trace, disclosure: Disclosure) -> str:
    def chance(probability: float) -> str:
        return percent(probability, bool(disclosure))

    if found.no_source >= _LIKELY:
        return f"The recent cases point to no single source. The probability of one is {chance(1 - found.no_source)}."
    area = next(iter(found.areas), None)
    where = f"most likely in {_area_name(found, area)} ({chance(found.areas[area])})" if area else "off the map"
    if not found.sites:
        return f"The recent cases point to one source ({chance(1 - found.no_source)}), {where}."
    first = found.sites[0]
    if found.no_site >= _LIKELY:
        unlisted = f"The source is probably none of the listed sites ({chance(found.no_site)}). It is {where}."
        of_those = f" Of those listed, inspect {site_label(first)} first ({chance(first.probability)})."
        return unlisted + of_those if first.probability >= _POSSIBLE else unlisted
    beside_it = [site for site in found.sites if (site.x, site.y) == (first.x, first.y)]
    if len(beside_it) > 1:
        together = chance(sum(site.probability for site in beside_it))
        others = counted(len(beside_it) - 1, "other")
        return f"Inspect {site_label(first)} and the {others} at the same spot first: together they have {together}."
    rest = short_list(found) - 1
    after = f" Then inspect the next {counted(rest, 'site') if rest > 1 else 'site'} on the list." if rest else ""
    how_sure = f"the probability that it is the source is {chance(first.probability)}"
    return f"Inspect {site_label(first)} first: {how_sure}.{after}"


def second_line(found: Trace, disclosure: Disclosure) -> str:
    sentences = []
    if not disclosure:
        cases = counted(len(found.cases), "case")
        when = f" from {date_range(found.start, found.date)}" if found.start and found.date else ""
        sentences.append(f"Of the {cases}{when}, {len(found.linked):,} probably belong to one outbreak.")
    if found.sites:
        sentences.append(
            f"The probability that no listed site is a source is {percent(found.no_site, bool(disclosure))}."
        )
    if found.no_source < _LIKELY and not disclosure:
        sentences.append(
            f"The linked cases typically lie within {number(2 * found.reach)} {found.data.map.unit} of the source."
        )
    return " ".join(sentences)


def exposure_text(found: Trace, shortest: int, longest: int) -> str:
    exposure = found.exposure(shortest, longest)
    if exposure is None:
        return "There is no window of exposure, since no dated case is linked."
    text = f"With an incubation of {shortest} to {longest} days, they were exposed from {date_range(*exposure[:2])}."
    if exposure.common:
        return f"{text} One exposure, {date_range(*exposure.common)}, could explain them all."
    return f"{text} No single day explains them all, so the source was active for some time."


def site_rows(found: Trace, disclosure: Disclosure, most: int) -> list[Row]:
    """For the eye. The last row is for none of them."""
    rough = bool(disclosure)
    if not found.sites:
        likeliest = list(found.areas.items())[:most]
        return [{"Area": _area_name(found, area), "Probability": percent(p, rough)} for area, p in likeliest]
    rows: list[Row] = [
        {
            "Site": f"{rank}. {site_label(site)}",
            "Area": site.area or "",
            "Probability": percent(site.probability, rough),
        }
        for rank, site in enumerate(found.sites[:most], 1)
    ]
    return [*rows, {"Site": "None of the listed sites", "Area": "", "Probability": percent(found.no_site, rough)}]


def _place_name(case: Any) -> str:
    """Its place that is nearest to the likeliest source."""
    place = case.places[case.nearest]
    area = place.area or "off the map"
    return area if len(case.places) == 1 and place.kind == "first" else f"{place.kind}, {area}"


def case_rows(found: Trace) -> list[Row]:
    """For the eye: the cases that may belong."""
    return [
        {
            "Case": case.id,
            **({"Onset": str(case.onset)} if case.onset else {}),
            "Nearest place": _place_name(case),
            "Probability": percent(case.probability),
        }
        for case in found.cases
        if case.probability >= _POSSIBLE
    ]


def _shown(probability: float, disclosure: Disclosure) -> float:
    return float(disclosure.probabilities(probability)) if disclosure else round(probability, 6)


def site_records(found: Trace, disclosure: Disclosure) -> list[Row]:
    """For inspectors. With no sites, they are the areas."""
    if not found.sites:
        areas = enumerate(found.areas.items(), 1)
        rows = [{"rank": rank, "area": area, "probability": _shown(p, disclosure)} for rank, (area, p) in areas]
        return rows or [{"rank": "", "area": "", "probability": ""}]
    east, north = ("x", "y") if found.data.map.planar else ("longitude", "latitude")
    return [
        {"rank": rank, "site": site.id, "name": site.name, "probability": _shown(site.probability, disclosure)}
        | {"area": site.area, east: site.x, north: site.y}
        | {
            f"{column} (from the file)" if column in _OWN_COLUMNS else column: text
            for column, text in site.details.items()
        }
        for rank, site in enumerate(found.sites, 1)
    ]


def case_records(found: Trace, disclosure: Disclosure, *, addresses: bool = False) -> list[Row]:
    """For interviewers."""
    if disclosure:
        raise InputError(NO_CASES_WHILE_HIDDEN)
    east, north = ("x", "y") if found.data.map.planar else ("longitude", "latitude")
    most_places = max(len(case.places) for case in found.cases)
    records = []
    for rank, case in enumerate(found.cases, 1):
        record: Row = {"rank": rank, "case": case.id, "probability": round(case.probability, 4), "onset": case.onset}
        record["nearest_place"] = case.places[case.nearest].kind
        for position in range(most_places):
            place = case.places[position] if position < len(case.places) else None
            columns: Row = {"kind": place and place.kind, "area": place and place.area}
            if addresses:
                columns |= {east: place.x, north: place.y} if place and place.is_address else {east: None, north: None}
            record |= {f"place_{position + 1}_{name}": value for name, value in columns.items()}
        records.append(record)
    return records


def trace_document(found: Trace, disclosure: Disclosure, *, addresses: bool = False) -> dict[str, Any]:
    """The JSON. The surface is fine enough to show an address, so it is hidden with the cases."""
    if disclosure and addresses:
        raise InputError(NO_CASES_WHILE_HIDDEN)
    document: Row = found.to_dict(addresses=addresses) | {"summary": headline(found, disclosure)}
    if not disclosure:
        return document
    for name in ("sites", "areas"):
        document[name] = [row | {"probability": _shown(row["probability"], disclosure)} for row in document[name]]
    rough = {name: _shown(document[name], disclosure) for name in ("no_site", "no_source")}
    notes = [*disclosure.data_notes(found.data), *disclosure.without_totals(found.notes), NO_CASES_WHILE_HIDDEN]
    return document | rough | {"cases": [], "surface": [], "reach": None, "notes": notes}
