"""Users' files in, a Dataset out. `load` is the one way in."""

from .demo_data import FOLDER, demo, demo_by
from .dropped import ROLES, as_sources, head_of, likely_role, role_among
from .formats import unread_kind
from .limits import FILE_BYTES
from .loading import load
from .names import words
from .table import Table

__all__ = [
    "FILE_BYTES",
    "FOLDER",
    "ROLES",
    "Table",
    "as_sources",
    "demo",
    "demo_by",
    "head_of",
    "likely_role",
    "load",
    "role_among",
    "unread_kind",
    "words",
]
