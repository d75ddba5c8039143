"""The probability models of a study. Each is one class in `detecting/study/models`, and one row here.

The flags, the page's buttons and menus, the default for an outcome, and all wording are derived from the row.
"""

from collections.abc import Collection
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class ModelEntry:
    """One model of a study. `home` names its class, as `module:name`."""

    label: str
    summary: str  # what it looks for
    home: str
    satscan: int | None = None  # the ModelType in a SaTScan parameter file
    columns: tuple[str, ...] = ()  # what it reads for each person, as `load`'s keywords in a case file's order
    optional: int = 0  # how many of the last columns may be left out
    score: str = "kulldorff"  # what `Settings.score` becomes
    uses: tuple[str, ...] | None = ()  # the everyday settings that bear on it; None for those of its score

    # A model of people: what the outcome may be, the best suited first.
    # The kinds are "numbers", "few numbers" (50 values at most), "grades" and "categories" (which have no order).
    outcome_kinds: tuple[str, ...] = ("numbers",)
    counted: str = "records"  # what its clusters' observed counts are of

    # A model of counts: what its button on the page needs, of "dates", "a population" and "controls".
    needs: tuple[str, ...] | None = ()  # None for no button
    short_label: str = ""  # for the button, where `label` is too long

    compares: str = ""  # the name of its map, where that is not of observed over expected
    has_direction: bool = True  # whether a cluster is either high or low
    has_one_window: bool = False  # whether the whole period is its only window

    @property
    def required_columns(self) -> tuple[str, ...]:
        return self.columns[: len(self.columns) - self.optional]

    @property
    def map_label(self) -> str:
        """Blank for a model that sets counts against expected counts."""
        if self.columns:
            return self.compares or "Outcome"
        return self.compares

    def implementation(self) -> Any:
        module, name = self.home.split(":")
        return getattr(import_module(f"scan_engine.detecting.study.models.{module}"), name)


# The page's buttons are in this order. Where several models suit an outcome as well, the earliest is the default.
MODELS = {
    "permutation": ModelEntry(
        "Space-time permutation",
        "A shift in where cases occur.",
        "permutation:Permutation",
        satscan=2,
        score="permutation",
        uses=None,
        needs=("dates",),
        short_label="Permutation",
    ),
    "kulldorff": ModelEntry(
        "Poisson",
        "A higher rate inside than outside.",
        "poisson:Poisson",
        satscan=0,
        uses=None,
        needs=("a population",),
    ),
    "bernoulli": ModelEntry(
        "Bernoulli",
        "A higher share of cases among cases and controls.",
        "bernoulli:Bernoulli",
        satscan=1,
        score="bernoulli",
        uses=None,
        needs=("controls",),
    ),
    "poisson": ModelEntry(
        "Expectation-based Poisson",
        "More cases than expected.",
        "expectation:Expectation",
        score="poisson",
        uses=None,
        needs=None,
    ),
    "uniform-time": ModelEntry(
        "Uniform time",
        "More of a place's cases in a window than its length would give.",
        "uniform_time:UniformTime",
        satscan=9,
        needs=("dates",),
    ),
    "trends": ModelEntry(
        "Variation in trends",
        "A steeper trend than on the whole map.",
        "trends:Trends",
        uses=("baseline",),
        needs=("dates", "a population"),
        short_label="Trends",
        compares="Trend",
        has_one_window=True,
    ),
    "normal": ModelEntry(
        "Normal",
        "A higher mean of some measurement.",
        "normal:Normal",
        satscan=5,
        columns=("outcome", "outcome_weight"),
        optional=1,
    ),
    "rank": ModelEntry(
        "Rank",
        "Higher measurements, judged by their order alone.",
        "rank:Rank",
        satscan=8,
        columns=("outcome",),
        outcome_kinds=("numbers", "grades"),
    ),
    "exponential": ModelEntry(
        "Exponential survival",
        "Shorter survival times.",
        "exponential:Exponential",
        satscan=4,
        columns=("outcome", "censored"),
        optional=1,
        counted="events",
    ),
    "ordinal": ModelEntry(
        "Ordinal",
        "More people in the higher grades.",
        "ordinal:Ordinal",
        satscan=3,
        columns=("outcome",),
        outcome_kinds=("grades", "few numbers"),
    ),
    "multinomial": ModelEntry(
        "Multinomial",
        "Another mix of categories.",
        "multinomial:Multinomial",
        satscan=7,
        columns=("outcome",),
        outcome_kinds=("categories", "grades", "few numbers"),
        has_direction=False,
    ),
    "batched": ModelEntry(
        "Batched",
        "A higher share infected, from pooled tests.",
        "batched:Batched",
        satscan=10,
        columns=("batch_size", "outcome"),
        counted="positive batches",
    ),
}


def models_for(columns: Collection[str], kinds: Collection[str]) -> list[str]:
    """The models that suit the people's columns and the kind of their outcome. The first is the default.

    >>> models_for(["outcome", "censored"], ["numbers"])
    ['exponential']
    >>> models_for(["outcome"], ["grades"])[0]
    'ordinal'
    """
    given = set(columns)
    columns_read = {
        name: len(given.intersection(model.columns))
        for name, model in MODELS.items()
        if given.issuperset(model.required_columns)
    }
    readers = [name for name, count in columns_read.items() if count == max(columns_read.values())]
    suited = [name for name in readers if set(kinds).intersection(MODELS[name].outcome_kinds)]
    # If none suits the outcome, the one that reads these columns will say what is wrong with it.
    return sorted(suited or readers, key=lambda name: MODELS[name].outcome_kinds[0] not in kinds)
