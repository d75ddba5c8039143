"""A saved set-up, and its log of episodes."""

from .board import STATES, Row, TodayBoard, board_of
from .cases import Cases, cases_of
from .demo import make_demo
from .exports import counts_files
from .log import RULE_VERSION, STATUSES, Log, LogEntry, LoggedEpisode, Run
from .outbox import Outbox, QueuedMail
from .project import Project, projects_folder
from .running import RunOutcome, is_current, update
from .storage import exclusively, write_whole
from .trust import check_trusted, trust_afresh
from .watched import WatchedCounts

__all__ = [
    "RULE_VERSION",
    "STATES",
    "STATUSES",
    "Board",
    "Cases",
    "Entry",
    "Log",
    "LogEntry",
    "Logged",
    "LoggedEpisode",
    "Outbox",
    "Outcome",
    "Project",
    "QueuedMail",
    "Row",
    "Run",
    "RunOutcome",
    "TodayBoard",
    "Watched",
    "WatchedCounts",
    "board_of",
    "cases_of",
    "check_trusted",
    "counts_files",
    "exclusively",
    "is_current",
    "make_demo",
    "projects_folder",
    "trust_afresh",
    "update",
    "write_whole",
]


# Released names, kept for programs that use them.
Board = TodayBoard
Logged = LoggedEpisode
Entry = LogEntry
Watched = WatchedCounts
Outcome = RunOutcome
