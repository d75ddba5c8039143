"""What the command, the pages and the exports may ask of an `Analysis` or a `Study`."""

from typing import Any, NamedTuple, Protocol

from ..base.arrays import Floats, Ints, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.timeline import Window
from ..detecting.bayes.posterior import Posterior
from ..detecting.result import Episode, Finding, Result
from ..detecting.study.models.base import Measure
from ..expecting.explaining import Explanation, ToCome
from ..settings import Settings


class VerdictHistory(NamedTuple):
    """Every step's verdict, for a timeline."""

    scores: Floats  # the scan's top score
    thresholds: Floats  # the lowest of the streams'
    cases: Floats  # in the top cluster
    alarms: Mask
    episodes: list[Episode]  # each as it last stood


class AnalysisLike(Protocol):
    """One date or period under one set of settings. Where a study has nothing to give, it gives None or no rows."""

    data: Dataset
    settings: Settings  # resolved
    step: int  # the last that is scanned

    @property
    def has_history(self) -> bool:
        """Whether each earlier date has a probability map and a verdict of its own."""

    @property
    def fixed_period(self) -> Window | None:
        """The steps that are judged as one whole, if there are such."""

    @property
    def counts_every_place(self) -> bool:
        """Whether a case is in each area where it has a place. The figures of areas then do not add up."""

    # The stages. Each can be cancelled through `work`, and runs those before it.

    def scan(self, work: Work) -> None:
        """Find the clusters."""

    def evaluate_alarms(self, work: Work) -> None:
        """Go as far towards the verdict as can be done without replicates."""

    def simulate(self, work: Work) -> None:
        """Add p-values."""

    def complete(self, work: Work) -> Result:
        """Run every stage."""

    def without_verdict(self, work: Work) -> Result:
        """Clusters and p-values. No earlier date is searched."""

    @property
    def stage(self) -> int:
        """How many of the two later stages are done."""

    @property
    def result(self) -> Result:
        """The fullest result so far."""

    # The figures behind the map and the curves.

    @property
    def window(self) -> Window:
        """The steps that the map's counts cover."""

    @property
    def streams(self) -> Mask:
        """The streams that the map adds up."""

    def window_of(self, cluster: Finding) -> Window:
        """A finding's steps."""

    def counts(self, window: Window) -> Floats:
        """The counts as they were reported, [stream, step, area]."""

    def scanned(self, window: Window) -> Floats:
        """The cases that were scanned, [stream, step, area]."""

    def sums(self, window: Window) -> tuple[Floats, Floats]:
        """A window's scanned and expected cases, each [stream, area]."""

    def series(self, window: Window) -> tuple[Floats, Floats]:
        """Observed and expected up to the last step, [stream, step, area], NaN where there is no count."""

    def totals(self, streams: Mask, work: Work) -> tuple[Floats, Floats]:
        """Every step's cases on the whole map, NaN where there are none reported, and those usual for it."""

    def measure(self, streams: Mask, areas: Ints, window: Window) -> Measure | None:
        """Each area's figure in the model's own terms."""

    def usual_on_map(self, streams: Mask, steps: int) -> Floats | None:
        """The whole map's cases on the last steps, had it been at its usual level."""

    def still_to_come(self, streams: Mask, areas: Ints, steps: int) -> ToCome | None:
        """The cases of the last steps that are yet to be reported."""

    def explanation(self, cluster: Finding) -> Explanation | None:
        """The factors of a cluster's expected count."""

    def posterior(self, work: Work) -> Posterior | None:
        """The probability map."""

    def area_rows(self, work: Work, period: int | None = None, streams: Mask | None = None) -> list[dict[str, Any]]:
        """A row for each area over the last `period` steps."""

    # Other dates, and other settings.

    def history(self, work: Work) -> VerdictHistory | None:
        """Every step's verdict."""

    def posterior_on(self, step: int, work: Work) -> Posterior | None:
        """The probability map of any date."""

    def episodes_on(self, step: int) -> list[Episode]:
        """Those that were open on a step up to this one, as they stood then."""

    def on(self, step: int) -> "AnalysisLike":
        """The same settings on another date."""

    def papers_model(self, work: Work) -> dict[str, Any]:
        """The changes of settings that turn the probability map into the papers' own."""

    def sweep(self, work: Work) -> tuple[str, list[Any], list[float]] | None:
        """The name of a setting, some values of it, and the top score at each."""

    def stability(self, work: Work) -> Floats:
        """The share of nearby settings under which each area is in the top cluster."""
