"""The one sequence from counts to a verdict. The command, the pages and the report all ask it."""

from ..base.jit import cache_folder
from ..base.work import Work
from ..detecting.bayes.accounts import PROBABLE
from ..detecting.bayes.model import default_events, is_fully_given
from ..detecting.bayes.posterior import LikelyRegion
from ..detecting.defaults import DEFAULT_PENALTY_PER_AREA, has_baseline, is_watching, resolve_defaults
from ..detecting.methods import searches_groups
from ..detecting.result import Contrast, FeedNote, Finding, leading
from ..detecting.scanning import last_complete_step
from ..detecting.study.models.base import Measure, figure
from ..expecting.explaining import Explanation, ToCome
from .alarms import OVER_CONFIDENT
from .analysis import Analysis, scan
from .area_table import Period, area_rows, poisson_rate, usual_period
from .checkpoints import pass_on_disk
from .interface import AnalysisLike, VerdictHistory
from .monitoring import Day, Watch, monitor
from .one_group import among, kinds_of_people
from .outbreaks import AsForecast

__all__ = [
    "DEFAULT_PENALTY_PER_AREA",
    "OVER_CONFIDENT",
    "PROBABLE",
    "Analysis",
    "AnalysisLike",
    "AsForecast",
    "Contrast",
    "Day",
    "Explanation",
    "FeedNote",
    "Finding",
    "History",
    "LikelyRegion",
    "Measure",
    "Period",
    "ToCome",
    "VerdictHistory",
    "Watch",
    "Work",
    "among",
    "area_rows",
    "cache_folder",
    "default_events",
    "figure",
    "fitted",
    "has_baseline",
    "is_fully_given",
    "is_watching",
    "kinds_of_people",
    "last_complete_step",
    "leading",
    "monitor",
    "pass_on_disk",
    "poisson_rate",
    "resolve_defaults",
    "scan",
    "searches_groups",
    "usual_period",
]


# Released names, kept for programs that use them.
History = VerdictHistory
fitted = resolve_defaults
