"""`scanmap trace`."""

import json
from argparse import Namespace
from typing import Any

import scan_engine
from scan_engine import InputError, Trace
from scan_engine.watching import Work

from ..exports.tables import as_csv
from ..telling import tracing
from ..telling.disclosure import Disclosure
from .inputs import checked_data, choices
from .output import as_json, note, progress, write
from .terminal import as_table, paragraphs

_SITES_PRINTED = 10
_CASES_PRINTED = 30


def _as_text(found: Trace, disclosure: Disclosure, incubation: tuple[int, int] | None) -> str:
    sentences = [tracing.headline(found, disclosure), tracing.second_line(found, disclosure)]
    if incubation and not disclosure:
        sentences.append(tracing.exposure_text(found, *incubation))
    text = paragraphs(*sentences)
    text += as_table(tracing.site_rows(found, disclosure, _SITES_PRINTED))
    if not disclosure:
        cases = tracing.case_rows(found)
        text += as_table(cases[:_CASES_PRINTED])
        if len(cases) > _CASES_PRINTED:
            text += "For all the cases, use --format cases.\n"
    return text + paragraphs(found.caution)


def _as_geojson(document: dict[str, Any]) -> str:
    """The sites or, with none, the squares of the surface."""
    import shapely

    shapes = [shapely.Point(site["x"], site["y"]) for site in document["sites"]]
    shapes += [shapely.box(*(own[side] for side in ("west", "south", "east", "north"))) for own in document["surface"]]
    if not shapes:
        raise InputError(
            "With no sites there is only the surface, which is hidden with small counts. Use --format csv."
        )
    features = [
        {"type": "Feature", "geometry": json.loads(shapely.to_geojson(shape)), "properties": properties}
        for shape, properties in zip(shapes, document["sites"] or document["surface"], strict=True)
    ]
    return as_json({"type": "FeatureCollection", "features": features})


def _written(found: Trace, disclosure: Disclosure, options: Namespace) -> str:
    if options.format == "table":
        return _as_text(found, disclosure, options.incubation)
    if options.format == "csv":
        return as_csv(tracing.site_records(found, disclosure))
    if options.format == "cases":
        return as_csv(tracing.case_records(found, disclosure, addresses=options.addresses))
    document = tracing.trace_document(found, disclosure, addresses=options.addresses)
    if options.format == "geojson":
        return _as_geojson(document)
    document["exposure"] = None
    if options.incubation and not disclosure and (exposure := found.exposure(*options.incubation)):
        document["exposure"] = exposure.to_dict()
    return as_json(document)


def run(options: Namespace) -> None:
    if options.addresses and options.format not in ("cases", "json"):
        raise InputError("--addresses goes with --format cases or --format json. Add one of them.")
    sources, settings = choices(options)
    data = checked_data(sources, settings, options) if sources else scan_engine.tracing_demo()
    with progress() as report:
        found = scan_engine.trace(data, options.date, start=options.first, near=options.near, work=Work(report))
    disclosure = Disclosure(options.hide_below)
    reading = disclosure.data_notes(data) if sources else ["With no files, this is the simulated example."]
    for text in (*reading, *disclosure.without_totals(found.notes)):
        note(text)
    if options.format in ("csv", "cases", "geojson"):
        note(found.caution)
    write(_written(found, disclosure, options), options.output)
