"""What the map is coloured by, the same on screen and in print."""

import datetime
from dataclasses import dataclass

import numpy as np

from scan_engine import Result
from scan_engine.base.errors import InputError
from scan_engine.data import Floats
from scan_engine.watching import AnalysisLike, Measure, Work, figure

from ..telling.area_figures import AreaFigures
from ..telling.usual import denominator_name
from ..telling.wording import capital, number, short_date

LAYERS = {
    "posterior": "Probability",
    "spread": "Spread",
    "ratio": "Obs/exp",
    "counts": "Counts",
    "rates": "Rates",
    "stability": "Stability",
}
_MANY_AREAS = 300  # with more, the highest 1% do not stretch a scale


@dataclass(frozen=True)
class Layer:
    """A value for each scanned area, and its colour scale. A value is NaN where there is no data or it is hidden."""

    title: str
    values: Floats
    low: float
    high: float
    ticks: tuple[str, ...]
    ramp: str


def from_zero(title: str, values: Floats) -> Layer:
    positive = values[values > 0]
    top = 1.0
    if len(positive):
        quantile = 0.99 if len(positive) > _MANY_AREAS else 1
        top = float(f"{np.quantile(positive, quantile):.2g}")
    last_tick = number(top)
    if (positive > top).any():
        last_tick += "+"
    return Layer(title, values, 0, top, ("0", number(top / 2), last_tick), "cool")


def ratio_layer(title: str, observed: Floats, expected: Floats) -> Layer:
    ratio = observed / np.where(expected > 0, expected, np.nan)
    return Layer(title, np.log2(ratio.clip(0.25, 4)), -2, 2, ("¼", "½", "1", "2", "4+"), "diverging")


def measure_layer(measure: Measure, dates: str) -> Layer:
    """A scale centred on the whole map's figure, which a few areas with few people do not stretch."""
    gaps = abs(measure.values - measure.overall)
    gaps = gaps[gaps > 0]
    if len(gaps):
        reach = float(np.quantile(gaps, 0.95))
    else:
        reach = 1.0
    low = measure.overall - reach
    high = measure.overall + reach
    if low < 0 and not (measure.values < 0).any():  # the scale runs below any value that is possible
        lowest_tick = "Lower"
    else:
        lowest_tick = f"≤ {figure(low, high)}"
    ticks = (lowest_tick, figure(measure.overall, high), f"≥ {figure(high, low)}")
    title = ", ".join(filter(None, [capital(measure.name), dates]))
    return Layer(title, measure.values.clip(low, high), low, high, ticks, "diverging")


def probability_layer(probabilities: Floats, stretch: bool, kind: str) -> Layer:
    title = "Probability of being in an outbreak"
    if kind:
        title += f" ({kind})"
    if not stretch:
        return Layer(title, probabilities, 0, 1.0, ("0", "50%", "100%"), "warm")
    top = max(float(probabilities.max()), 1e-12)
    return Layer(f"{title}, stretched", probabilities, 0, top, ("0", f"{top / 2:.2g}", f"{top:.2g}"), "warm")


def _spread_layer(figures: AreaFigures, result: Result) -> Layer:
    """Dates run from dark to pale over two thirds of the scale. Its end is kept for the areas in no outbreak."""
    values = np.full(len(figures.observed), 3.0)
    if not figures.joined:
        return Layer("Date of joining: there is no outbreak", values, 0, 3, ("", "Not in one"), "dates")
    earliest = min(figures.joined.values())
    span = (max(figures.joined.values()) - earliest).days
    for place, date in figures.joined.items():
        values[place] = 2 * (date - earliest).days / max(span, 1)
    dates = (earliest + datetime.timedelta(round(span * share)) for share in (0, 0.5, 1))
    ticks = (*(short_date(date, result, abbreviated=True) for date in dates), "Not in one")
    return Layer("About when it joined an outbreak", values, 0, 3, ticks, "dates")


def _dated(title: str, figures: AreaFigures) -> str:
    if not figures.dates:
        return title
    return f"{title}, {figures.dates}"


def rate_layer(analysis: AnalysisLike, figures: AreaFigures) -> Layer:
    noun = capital(figures.noun)
    if figures.denominator is not None:
        title = f"{noun} per 100 {denominator_name(analysis.result)}"
        return from_zero(_dated(title, figures), 100 * figures.observed / figures.denominator)
    if analysis.data.population is None:
        raise InputError("Rates need each area's population. Add a population file, or choose another layer.")
    people = analysis.data.population.at(analysis.step)
    if analysis.data.traits:  # a group's population is not known
        whose = "of the whole population"
    else:
        whose = "people"
    rates = 1e5 * figures.observed / np.where(people > 0, people, np.nan)
    return from_zero(_dated(f"{noun} per 100,000 {whose}", figures), rates)


def layer_for(
    name: str, analysis: AnalysisLike, figures: AreaFigures, work: Work, *, stretch: bool = False, kind: str = ""
) -> Layer:
    """`kind` says which outbreaks the probabilities are of, if not all."""
    if name == "posterior" and figures.posterior is not None:
        return probability_layer(figures.posterior, stretch, kind)
    if name == "ratio" or (name == "posterior" and not analysis.has_history):
        if figures.measure:
            return measure_layer(figures.measure, figures.dates)
        return ratio_layer(f"Observed ÷ expected: {figures.scope}", figures.observed, figures.expected)
    if name == "spread" and not figures.is_rough and analysis.has_history:
        return _spread_layer(figures, analysis.result)
    if name == "rates":
        return rate_layer(analysis, figures)
    if name == "stability":
        title = "Share of nearby settings with the area in the top cluster"
        return Layer(title, analysis.stability(work), 0, 1, ("0", "50%", "100%"), "violet")
    return from_zero(_dated(capital(figures.noun), figures), figures.observed)
