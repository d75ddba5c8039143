"""What the map is coloured by, the same on screen and in print."""

from dataclasses import dataclass

import numpy as np

from scan_engine.base.errors import InputError
from scan_engine.data import Floats
from scan_engine.watching import Analysis, Measure, Work, figure

from ..telling.breakdown import AreaFigures
from ..telling.usual import denominator_name
from ..telling.wording import capital, number

LAYERS = {
    "posterior": "Probability",
    "ratio": "Obs/exp",
    "counts": "Counts",
    "rates": "Rates",
    "stability": "Stability",
}


@dataclass(frozen=True)
class Layer:
    """Values are for the areas that are scanned, NaN where there is no data or it is hidden."""

    title: str
    values: Floats
    low: float
    high: float
    ticks: tuple[str, ...]
    ramp: str


def from_zero(title: str, values: Floats) -> Layer:
    known = values[values > 0]
    top = float(f"{np.quantile(known, 0.99 if len(known) > 300 else 1):.2g}") if len(known) else 1.0
    return Layer(title, values, 0, top, ("0", number(top / 2), number(top) + "+" * bool((known > top).any())), "cool")


def ratio_layer(title: str, observed: Floats, expected: Floats) -> Layer:
    ratio = observed / np.where(expected > 0, expected, np.nan)
    return Layer(title, np.log2(ratio.clip(0.25, 4)), -2, 2, ("¼", "½", "1", "2", "4+"), "diverging")


def measure_layer(measure: Measure, dates: str) -> Layer:
    """Centred on the whole map's figure. A few areas with few people do not stretch the scale."""
    gaps = abs(measure.values - measure.overall)
    gaps = gaps[gaps > 0]
    reach = float(np.quantile(gaps, 0.95)) if len(gaps) else 1.0
    low = measure.overall - reach
    high = measure.overall + reach
    is_bounded = not (measure.values < 0).any() and low < 0
    ticks = (
        "Lower" if is_bounded else f"≤ {figure(low, high)}",
        figure(measure.overall, high),
        f"≥ {figure(high, low)}",
    )
    title = ", ".join(filter(None, [capital(measure.name), dates]))
    return Layer(title, measure.values.clip(low, high), low, high, ticks, "diverging")


def layer_for(
    name: str, analysis: Analysis, figures: AreaFigures, work: Work, *, stretch: bool = False, kind: str = ""
) -> Layer:
    """`kind` says which outbreaks the probabilities are of, if not all."""
    when = figures.dates and f", {figures.dates}"
    if name == "posterior" and figures.posterior is not None:
        top = max(float(figures.posterior.max()), 1e-12) if stretch else 1.0
        title = f"Probability of being in an outbreak{kind and f' ({kind})'}{', stretched' * stretch}"
        ticks = ("0", f"{top / 2:.2g}", f"{top:.2g}") if stretch else ("0", "50%", "100%")
        return Layer(title, figures.posterior, 0, top, ticks, "warm")
    if name == "ratio" or (name == "posterior" and analysis.settings.study):
        if figures.measure:
            return measure_layer(figures.measure, figures.dates)
        return ratio_layer(f"Observed ÷ expected: {figures.scope}", figures.observed, figures.expected)
    noun = capital(figures.noun)
    if name == "rates" and figures.denominator is not None:
        title = f"{noun} per 100 {denominator_name(analysis.result)}{when}"
        return from_zero(title, 100 * figures.observed / figures.denominator)
    if name == "rates":
        if analysis.data.population is None:
            raise InputError("Rates need each area's population. Add a population file, or choose another layer.")
        people = analysis.data.population.at(analysis.step)
        whose = "of the whole population" if analysis.data.traits else "people"  # that of a group is not known
        return from_zero(
            f"{noun} per 100,000 {whose}{when}", 1e5 * figures.observed / np.where(people > 0, people, np.nan)
        )
    if name == "stability":
        title = "Share of nearby settings with the area in the top cluster"
        return Layer(title, analysis.stability(work), 0, 1, ("0", "50%", "100%"), "violet")
    return from_zero(f"{noun}{when}", figures.observed)
