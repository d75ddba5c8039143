"""Users' files in, a Dataset out. `load` is the one way in."""

from .demo_data import FOLDER, demo, demo_by
from .drafting.stated import PARTS_SET_BY
from .drafting.trait_columns import age_and_sex, suitable_traits
from .dropped import ROLES, as_sources, head_of, likely_role, role_among
from .loading import load
from .obeying.fit import MisfitError
from .preview import Preview, map_columns, preview_of
from .sources.files import SHAPEFILE_PARTS, is_zip, open_file
from .sources.formats import unread_kind
from .sources.limits import FILE_BYTES
from .sources.names import is_sex, words
from .sources.table import Table

__all__ = [
    "FILE_BYTES",
    "FOLDER",
    "PARTS_SET_BY",
    "ROLES",
    "SHAPEFILE_PARTS",
    "MisfitError",
    "Preview",
    "Table",
    "age_and_sex",
    "as_sources",
    "demo",
    "demo_by",
    "head_of",
    "is_sex",
    "is_zip",
    "likely_role",
    "load",
    "map_columns",
    "open_file",
    "preview_of",
    "role_among",
    "suitable_traits",
    "unread_kind",
    "words",
]
