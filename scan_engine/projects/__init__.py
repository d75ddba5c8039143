"""A saved set-up, and its log of episodes."""

from .board import STATES, Board, Row, board_of
from .cases import Cases, cases_of
from .demo import make_demo
from .exports import counts_files
from .log import RULE_VERSION, STATUSES, Entry, Log, Logged, Run
from .outbox import Letter, Outbox
from .project import Project, projects_folder
from .running import Outcome, is_current, update
from .storage import exclusively, write_whole
from .trust import check_trusted, trust_afresh
from .watched import Watched

__all__ = [
    "RULE_VERSION",
    "STATES",
    "STATUSES",
    "Board",
    "Cases",
    "Entry",
    "Letter",
    "Log",
    "Logged",
    "Outbox",
    "Outcome",
    "Project",
    "Row",
    "Run",
    "Watched",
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
