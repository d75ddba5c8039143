"""The one sequence from counts to a verdict. The command, the pages and the report all ask it."""

from ..base.work import Work
from ..detecting.bayes.model import default_events
from ..detecting.defaults import fitted, has_baseline
from ..detecting.scanning import last_complete_step
from .analysis import Analysis, History, scan
from .judging import OVER_CONFIDENT
from .monitoring import Day, Watch, monitor

__all__ = [
    "OVER_CONFIDENT",
    "Analysis",
    "Day",
    "History",
    "Watch",
    "Work",
    "default_events",
    "fitted",
    "has_baseline",
    "last_complete_step",
    "monitor",
    "scan",
]
