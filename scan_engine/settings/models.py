"""The probability models of a study. Each is one class in `detecting/study/models`, and one row here."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class ModelEntry:
    """One model of a study. `home` names its class, as `module:name`."""

    label: str
    summary: str
    home: str
    satscan: int | None = None  # the ModelType in a SaTScan parameter file
    columns: tuple[str, ...] = ()  # what it reads for each person, as `load`'s keywords in a case file's order
    optional: int = 0  # how many of the last columns may be left out
    score: str = "kulldorff"  # what `Settings.score` becomes
    uses: tuple[str, ...] | None = ()  # the everyday settings that bear on it; None for those of its score

    def implementation(self) -> Any:
        module, name = self.home.split(":")
        return getattr(import_module(f"scan_engine.detecting.study.models.{module}"), name)


MODELS = {
    "kulldorff": ModelEntry("Poisson", "A higher rate inside than outside.", "poisson:Poisson", 0, uses=None),
    "bernoulli": ModelEntry(
        "Bernoulli",
        "A higher share of cases among cases and controls.",
        "bernoulli:Bernoulli",
        1,
        score="bernoulli",
        uses=None,
    ),
    "permutation": ModelEntry(
        "Space-time permutation",
        "A shift in where cases occur.",
        "permutation:Permutation",
        2,
        score="permutation",
        uses=None,
    ),
    "poisson": ModelEntry(
        "Expectation-based Poisson", "More cases than expected.", "expectation:Expectation", score="poisson", uses=None
    ),
    "uniform-time": ModelEntry(
        "Uniform time", "More of a place's cases in a window than its length would give.", "uniform_time:UniformTime", 9
    ),
    "trends": ModelEntry(
        "Variation in trends", "A steeper trend than on the whole map.", "trends:Trends", uses=("baseline",)
    ),
    "normal": ModelEntry(
        "Normal", "A higher mean of some measurement.", "normal:Normal", 5, ("outcome", "outcome_weight"), 1
    ),
    "rank": ModelEntry("Rank", "Higher measurements, judged by their order alone.", "rank:Rank", 8, ("outcome",)),
    "exponential": ModelEntry(
        "Exponential survival", "Shorter survival times.", "exponential:Exponential", 4, ("outcome", "censored"), 1
    ),
    "ordinal": ModelEntry("Ordinal", "More people in the higher grades.", "ordinal:Ordinal", 3, ("outcome",)),
    "multinomial": ModelEntry("Multinomial", "Another mix of categories.", "multinomial:Multinomial", 7, ("outcome",)),
    "batched": ModelEntry(
        "Batched", "A higher share infected, from pooled tests.", "batched:Batched", 10, ("batch_size", "outcome")
    ),
}
