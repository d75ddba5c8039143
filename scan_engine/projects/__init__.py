"""A saved set-up, and its log of episodes."""

from .board import STATES, Board, Row, board_of
from .cases import Cases, cases_of
from .demo import make_demo
from .log import RULE_VERSION, STATUSES, Entry, Log, Logged, Run
from .project import Project, counts_files, projects_folder
from .running import Outcome, is_current, update
from .storage import exclusively, write_whole
from .watched import Watched

__all__ = [
    "RULE_VERSION",
    "STATES",
    "STATUSES",
    "Board",
    "Cases",
    "Entry",
    "Log",
    "Logged",
    "Outcome",
    "Project",
    "Row",
    "Run",
    "Watched",
    "board_of",
    "cases_of",
    "counts_files",
    "exclusively",
    "is_current",
    "make_demo",
    "projects_folder",
    "update",
    "write_whole",
]
