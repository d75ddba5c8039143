"""Users' files in, a Dataset out. `load` is the one way in."""

from .demo_data import FOLDER, demo, demo_by
from .dropped import ROLES, as_sources, head_of, likely_role, role_among
from .loading import load
from .meaning.trait_columns import suitable_traits
from .sources.files import SHAPEFILE_PARTS, is_zip, open_file
from .sources.formats import unread_kind
from .sources.limits import FILE_BYTES
from .sources.names import is_sex, words
from .sources.table import Table

__all__ = [
    "FILE_BYTES",
    "FOLDER",
    "ROLES",
    "SHAPEFILE_PARTS",
    "Table",
    "as_sources",
    "demo",
    "demo_by",
    "head_of",
    "is_sex",
    "is_zip",
    "likely_role",
    "load",
    "open_file",
    "role_among",
    "suitable_traits",
    "unread_kind",
    "words",
]
