"""The methods, scores and baselines on offer. Flags, controls and the shared tests all read these tables."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class CatalogEntry:
    """One method, score or baseline. `home` names its implementation, as `module:name`."""

    label: str
    summary: str
    home: str
    uses: tuple[str, ...] = ()  # the settings that bear on it
    connected: bool = False  # it follows the adjacency
    bayesian: bool = False  # its score is the log odds of an outbreak
    question: str = ""  # the question that a method answers; the page groups methods by it

    def implementation(self) -> Any:
        module, name = self.home.split(":")
        return getattr(import_module(f"scan_engine.{module}"), name)


MULTISCANS = ("multiscan-k", "multiscan-r")
_NEAR = ("k", "r", "hops", "penalty")
_BAYES = (
    "baseline", "prior", "set_aside", "severities", "alpha", "beta", "events", "event_weights", "centre_weights",
    "size_weights",
)  # fmt: skip

_CONNECTED = "Which neighbouring areas are affected?"
_PATCHY = "Which areas, even if they do not touch?"
_SIZE = "How far does it reach?"
_COMPACT = "Is there a compact cluster?"
_LIKELY = "How likely is an outbreak in each area?"

METHODS = {
    "graphscan": CatalogEntry(
        "Connected (GraphScan)",
        "Any connected group inside a neighbourhood.",
        "search.connected:GraphScan",
        (*_NEAR, "budget"),
        connected=True,
        question=_CONNECTED,
    ),
    "localized-k": CatalogEntry(
        "Any shape, k nearest",
        "Any subset of an area and its nearest neighbours.",
        "search.localized:Localized",
        _NEAR,
        question=_PATCHY,
    ),
    "localized-r": CatalogEntry(
        "Any shape, within r",
        "Any subset of the areas within a radius.",
        "search.localized:Localized",
        ("r", "hops", "penalty"),
        question=_PATCHY,
    ),
    "multiscan-k": CatalogEntry(
        "Multiscan, by size",
        "Tries every neighbourhood size, and charges L for each area of it.",
        "search.localized:Multiscan",
        _NEAR,
        question=_SIZE,
    ),
    "multiscan-r": CatalogEntry(
        "Multiscan, by radius",
        "Tries every neighbourhood size, and charges L for each unit of radius.",
        "search.localized:Multiscan",
        _NEAR,
        question=_SIZE,
    ),
    "flexscan": CatalogEntry(
        "Connected, with centre (FlexScan)",
        "Any connected group that holds its neighbourhood's centre.",
        "search.connected:FlexScan",
        (*_NEAR, "budget"),
        connected=True,
        question=_CONNECTED,
    ),
    "uls": CatalogEntry(
        "Upper level sets",
        "Connected groups of the highest rates only.",
        "search.level_sets:LevelSets",
        _NEAR,
        connected=True,
        question=_CONNECTED,
    ),
    "circles": CatalogEntry(
        "Circles",
        "An area and all its nearest neighbours.",
        "search.circles:Circles",
        (*_NEAR, "max_share"),
        question=_COMPACT,
    ),
    "rectangles": CatalogEntry(
        "Rectangles",
        "Every rectangle on the map.",
        "search.rectangles:Rectangles",
        ("rotations", "budget"),
        question=_COMPACT,
    ),
    "subsets": CatalogEntry(
        "All subsets", "Any set of areas, however scattered.", "search.localized:Localized", question=_PATCHY
    ),
    "fss": CatalogEntry(
        "Bayesian, any shape (FSS)",
        "The probability of an outbreak, summed over all subsets of all neighbourhoods.",
        "detecting.bayes.detector:BayesDetector",
        (*_NEAR, *_BAYES, "p"),
        bayesian=True,
        question=_LIKELY,
    ),
    "shapes": CatalogEntry(
        "Bayesian, mixed shapes",
        "The probability of an outbreak, averaged over compact, patchy and chain shapes.",
        "detecting.bayes.detector:BayesDetector",
        (*_NEAR, *_BAYES, "p"),
        connected=True,
        bayesian=True,
        question=_LIKELY,
    ),
    "mbss": CatalogEntry(
        "Bayesian, circles (MBSS)",
        "The probability of an outbreak, summed over circles.",
        "detecting.bayes.detector:BayesDetector",
        (*_NEAR, *_BAYES),
        bayesian=True,
        question=_LIKELY,
    ),
}

SCORES = {
    "quasi-poisson": CatalogEntry(
        "Quasi-Poisson",
        "More cases than expected, allowing for how noisy the counts have been.",
        "scores.expectation:QuasiPoisson",
        ("baseline",),
    ),
    "poisson": CatalogEntry("Poisson", "More cases than expected.", "scores.expectation:Poisson", ("baseline",)),
    "kulldorff": CatalogEntry(
        "Kulldorff", "A higher rate inside than outside.", "scores.conditional:Kulldorff", ("baseline", "totals")
    ),
    "permutation": CatalogEntry(
        "Space-time permutation",
        "A shift in where cases occur; needs cases only.",
        "scores.conditional:Permutation",
        ("by_weekday",),
    ),
    "bernoulli": CatalogEntry(
        "Bernoulli", "A higher share of cases among cases and controls.", "scores.conditional:Bernoulli", ("totals",)
    ),
    "gaussian": CatalogEntry(
        "Gaussian", "A rise, allowing for each area's noise.", "scores.expectation:Gaussian", ("baseline",)
    ),
    "exponential": CatalogEntry(
        "Exponential",
        "A rise in skewed, positive measurements.",
        "scores.expectation:Exponential",
        ("baseline", "area_penalty"),
    ),
    "variance": CatalogEntry(
        "Variance", "More noise than usual, up or down.", "scores.expectation:Variance", ("baseline", "area_penalty")
    ),
    "sensor": CatalogEntry(
        "Sensor",
        "Yes-or-no sensors with known error rates.",
        "scores.binary:Sensor",
        ("true_positive_rate", "false_positive_rate", "area_penalty"),
    ),
    "nonparametric": CatalogEntry(
        "Nonparametric",
        "Counts that are rare in each area's own history.",
        "scores.binary:Nonparametric",
        ("alpha_max", "area_penalty"),
    ),
}

_FROM_HISTORY = ("history", "guard", "shrinkage")

BASELINES = {
    "robust": CatalogEntry(
        "Usual share, without outbreaks",
        "Each area's usual share of that step's cases, leaving out outbreaks and areas that are short of reports.",
        "expecting.baselines:robust",
        (*_FROM_HISTORY, "rhythms", "seasons", "delays"),
    ),
    "regional": CatalogEntry(
        "Share of the region's cases",
        "Each area's usual share of that step's cases, so a region-wide rise is no cluster.",
        "expecting.baselines:regional",
        _FROM_HISTORY,
    ),
    "weekday": CatalogEntry(
        "Recent average, by weekday",
        "Each area's recent average, adjusted for the day of the week.",
        "expecting.baselines:weekday",
        _FROM_HISTORY,
    ),
    "moving-average": CatalogEntry(
        "28-step moving average", "The papers' baseline.", "expecting.baselines:moving_average"
    ),
    "population": CatalogEntry(
        "Population", "All cases so far, shared out by person-time.", "expecting.baselines:population"
    ),
    "given": CatalogEntry(
        "Given in the file", "The file's own columns of expected counts.", "expecting.baselines:given"
    ),
}

SCORES_FOR_MEASUREMENTS = ("gaussian", "exponential", "variance", "nonparametric")


# Released names, kept for programs that use them.
Entry = CatalogEntry
