"""What the explorable map holds: each date's colours and alarms, and each area's counts."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from scan_engine import Episode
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
from ..area_tables import outbreaks_of

PALETTE = PALETTES["light"]
_HIDDEN = -1  # stands for a hidden count
_NO_PERCENT = 255  # stands for a probability that is not known


def _packed(numbers: np.ndarray) -> str:
    """Whole numbers under 256, a byte for each."""
    return base64.b64encode(numbers.astype(np.uint8).tobytes()).decode()


def _shortest(value: float) -> float | None:
    """A number in the form that takes the fewest letters in JSON."""
    if value != value:
        return None
    if value % 1 == 0:
        return int(value)
    return value


def _by_area(values: Floats) -> list[list[float | None]]:
    """From [period, area] to short numbers by area."""
    rounded = np.where(values < 10, values.round(2), values.round(1))
    return [list(map(_shortest, row)) for row in rounded.T.tolist()]


def layer_fields(name: str, layer: Layer) -> dict[str, Any]:
    """The layer's values are [frame, area]."""
    shown = {"name": name, "title": layer.title, "ticks": layer.ticks, "colours": shades(layer.ramp, PALETTE)}
    return shown | {"shades": _packed(shade_numbers(layer.values, layer.low, layer.high))}


def _alarm(scene: Scene, episode: Episode) -> dict[str, Any]:
    """An episode that is still open keeps the number and the name that it has on the page."""
    data = scene.result.data
    numbers = {outbreak.episode: number for number, outbreak in outbreaks_of(scene).items()}
    text = place_of(data, episode.areas).heading
    if len(scene.subject.mapped_streams) > 1 or episode.traits:
        text = wording.joined(": ", text, what_and_who(episode, data))
    return {
        "number": numbers.get(episode.id, "•"),
        "areas": episode.areas,
        "text": text,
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
    period = "week" if data.timeline.step == "day" else data.timeline.noun
    if history.denominator is None and data.population is None:
        return "Counts", from_zero(f"{wording.capital(scene.figures.noun)} in the {period}", cases)
    sizes = None
    if history.denominator is not None:
        sums = _running_sums(history.denominator, span, frames)
        sizes = np.where(sums > 0, sums, np.nan)
    figures = replace(scene.figures, cases=Counts.exactly(cases), denominator=sizes, dates="")
    layer = rate_layer(scene.analysis, figures)
    return "Rates", replace(layer, title=f"{layer.title} in the {period}")


def _counts(scene: Scene, history: AreaHistory, span: int) -> dict[str, Any]:
    """The figures of each area's chart."""
    timeline = scene.result.data.timeline
    cases = history.cases
    is_by_week = scene.disclosure.table and timeline.step == "day"
    period = "week" if is_by_week else timeline.noun
    first_days = [timeline.dates[edge] for edge in history.edges[:-1].tolist()]
    counts: dict[str, Any] = {
        "span": span,
        "period": period,
        "dates": [wording.short_date(day, scene.result, abbreviated=True) for day in first_days],
        "low": _by_area(np.where(cases.hidden, _HIDDEN, cases.low)),
        "high": None,
        "expected": _by_area(history.expected),
        "denominator": None,
    }
    if scene.disclosure:
        counts["high"] = _by_area(np.where(cases.hidden, np.nan, cases.high))
    if history.denominator is not None:
        counts["denominator"] = _by_area(history.denominator)
    return counts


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
            exact = mapped_probabilities(standing.posterior, scene.subject)
            probabilities[place] = scene.disclosure.probabilities(exact)
        stop = len(edges) - len(steps) + place
        week = Window(edges[max(stop - span, 0)], edges[stop])
        date = wording.day_name(data.timeline.dates[steps[place]], data.timeline.step)
        frames.append({"date": date, "period": wording.dates_name(week, data), "alarms": _alarms(scene, standing)})

    title = scene.but(layer="posterior", stretch=False).layer.title
    layers = [("Probability", replace(probability_layer(probabilities, False, ""), title=title))]
    if (history.cases.likely > 0).any():
        layers.append(_cases_layer(scene, history, span, len(steps)))
    if scene.for_print() is scene:
        opening_layer = 0
    else:  # a rise everywhere, which the probabilities would not show
        opening_layer = len(layers) - 1
    return {
        "frames": frames,
        "layers": [layer_fields(*layer) for layer in layers],
        "layer": opening_layer,
        "percents": _packed(np.nan_to_num(100 * probabilities, nan=_NO_PERCENT).round()),
        "counts": _counts(scene, history, span),
    }


def on_one_date(scene: Scene) -> dict[str, Any]:
    """For a study, and for data with no dates or no probability map."""
    alarms = [
        {"number": mark.number, "areas": mark.areas, "text": mark.text, "in_alarm": mark.in_alarm}
        for mark in scene.marks
    ]
    frame = {"date": wording.date_name(scene.result), "period": scene.figures.dates, "alarms": alarms}
    layer = replace(scene.layer, values=scene.layer.values[None])
    return {
        "frames": [frame],
        "layers": [layer_fields("", layer)],
        "layer": 0,
        "lines": hover_lines(scene.figures, scene.result.data.timeline.step),
    }
