"""What the explorable map holds: each date's colours and alarms, and each area's counts."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from scan_engine import Episode, Outbreak
from scan_engine.data import Floats, Window

from ...figures.layers import Layer, from_zero, probability_layer, rate_layer
from ...figures.maps import hover_lines
from ...figures.palette import PALETTES, shade_numbers, shades
from ...figures.scene import Scene
from ...telling import wording
from ...telling.area_figures import mapped_probabilities
from ...telling.area_history import AreaHistory, Standing, area_history, first_step, standings
from ...telling.disclosure import steps_in_a_week
from ...telling.findings import what_and_who
from ...telling.places import place_of
from ...telling.published_counts import Counts

PALETTE = PALETTES["light"]


def _packed(numbers: np.ndarray) -> str:
    """Whole numbers under 256, a byte for each."""
    return base64.b64encode(numbers.astype(np.uint8).tobytes()).decode()


def _by_area(values: Floats) -> list[list[float | None]]:
    """From [period, area] to short numbers by area."""
    return [
        [None if value != value else (int(value) if value % 1 == 0 else value) for value in row]
        for row in np.where(values < 10, values.round(2), values.round(1)).T.tolist()
    ]


def layer_fields(name: str, layer: Layer) -> dict[str, Any]:
    """The layer's values are [frame, area]."""
    shown = {"name": name, "title": layer.title, "ticks": layer.ticks, "colours": shades(layer.ramp, PALETTE)}
    return shown | {"shades": _packed(shade_numbers(layer.values, layer.low, layer.high))}


def _alarm(scene: Scene, episode: Episode) -> dict[str, Any]:
    """An episode that is still open keeps the number and the name that it has on the page."""
    data = scene.result.data
    numbers = {one.episode: number for number, one in scene.findings.items() if isinstance(one, Outbreak)}
    name = place_of(data, episode.areas).heading
    what = what_and_who(episode, data) if len(scene.subject.mapped_streams) > 1 or episode.traits else ""
    return {
        "number": numbers.get(episode.id, "•"),
        "areas": episode.areas,
        "text": f"{name}: {what}" if what else name,
        "in_alarm": episode.in_alarm,
        "since": wording.short_date(episode.first_alarm, scene.result, abbreviated=True),
    }


def _alarms(scene: Scene, standing: Standing) -> list[dict[str, Any]]:
    streams = set(scene.subject.mapped_streams)
    alarms = [_alarm(scene, episode) for episode in standing.episodes if streams & set(episode.streams)]
    return sorted(alarms, key=lambda alarm: (not alarm["in_alarm"], f"{alarm['number']:>4}"))


def _running_sums(values: Floats, span: int, frames: int) -> Floats:
    """Over the last `span` periods up to each of the last `frames`; NaN where all of them are."""
    stops = range(len(values) - frames + 1, len(values) + 1)
    parts = [values[max(stop - span, 0) : stop] for stop in stops]
    return np.array([np.where(np.isnan(part).all(axis=0), np.nan, np.nansum(part, axis=0)) for part in parts])


def _cases_layer(scene: Scene, history: AreaHistory, span: int, frames: int) -> tuple[str, Layer]:
    """The rate where there is one, or else the count, in the week up to each date."""
    data = scene.result.data
    cases = _running_sums(history.cases.likely, span, frames)
    period = "in the week" if data.timeline.step == "day" else f"in the {data.timeline.noun}"
    if history.denominator is None and data.population is None:
        return "Counts", from_zero(f"{wording.capital(scene.figures.noun)} {period}", cases)
    sizes = None if history.denominator is None else _running_sums(history.denominator, span, frames)
    sizes = None if sizes is None else np.where(sizes > 0, sizes, np.nan)
    layer = rate_layer(scene.analysis, replace(scene.figures, cases=Counts.exactly(cases), denominator=sizes, dates=""))
    return "Rates", replace(layer, title=f"{layer.title} {period}")


def through_time(scene: Scene) -> dict[str, Any]:
    """A frame for each date up to the scene's. While small counts are hidden, there is one for each week."""
    analysis = scene.analysis
    data = scene.result.data
    first = first_step(analysis, scene.display.animate_from)
    span = 1 if scene.disclosure.table else steps_in_a_week(data)  # the periods in a week
    history = area_history(analysis, scene.disclosure, scene.subject, max(first + 1 - span, 0))
    edges = history.edges.tolist()
    steps = [stop - 1 for stop in edges[1:] if stop > first]
    probabilities = np.full((len(steps), len(data.areas)), np.nan)
    frames = []
    for place, standing in enumerate(standings(analysis, scene.subject, steps, scene.work)):
        if standing.posterior:
            probabilities[place] = scene.disclosure.probabilities(
                mapped_probabilities(standing.posterior, scene.subject)
            )
        stop = len(edges) - len(steps) + place
        frames.append(
            {
                "date": wording.day_name(data.timeline.dates[steps[place]], data.timeline.step),
                "period": wording.dates_name(Window(edges[max(stop - span, 0)], edges[stop]), data),
                "alarms": _alarms(scene, standing),
            }
        )
    chance = replace(
        probability_layer(probabilities, False, ""), title=scene.but(layer="posterior", stretch=False).layer.title
    )
    layers = [("Probability", chance)]
    if (history.cases.likely > 0).any():
        layers.append(_cases_layer(scene, history, span, len(steps)))
    cases = history.cases
    return {
        "frames": frames,
        "layers": [layer_fields(*layer) for layer in layers],
        "layer": len(layers) - 1 if scene.for_print() is not scene else 0,
        "percents": _packed(np.nan_to_num(100 * probabilities, nan=255).round()),
        "counts": {
            "span": span,
            "period": "week" if scene.disclosure.table and data.timeline.step == "day" else data.timeline.noun,
            "dates": [
                wording.short_date(data.timeline.dates[edge], scene.result, abbreviated=True) for edge in edges[:-1]
            ],
            "low": _by_area(np.where(cases.hidden, -1, cases.low)),  # -1 stands for a hidden count
            "high": _by_area(np.where(cases.hidden, np.nan, cases.high)) if scene.disclosure else None,
            "expected": _by_area(history.expected),
            "denominator": None if history.denominator is None else _by_area(history.denominator),
        },
    }


def on_one_date(scene: Scene) -> dict[str, Any]:
    """For a study, and for data with no dates or no probability map."""
    alarms = [
        {"number": mark.number, "areas": mark.areas, "text": mark.text, "in_alarm": mark.in_alarm}
        for mark in scene.marks
    ]
    return {
        "frames": [{"date": wording.date_name(scene.result), "period": scene.figures.dates, "alarms": alarms}],
        "layers": [layer_fields("", replace(scene.layer, values=scene.layer.values[None]))],
        "layer": 0,
        "lines": hover_lines(scene.figures, scene.result.data.timeline.step),
    }
