"""Areas, their adjacency, the timeline, and the Dataset that holds them with the counts."""

from ..base.arrays import Floats, Ints, Mask
from .ages import AgeSpan, age_span, is_age
from .areas import Areas
from .dataset import RESULT_FORMAT, Dataset, SmallCells
from .earth import flattening
from .guarding import guarded
from .measures import alike, is_measurement, is_workload, noun_of
from .neighbourhoods import typical_radius
from .timeline import NUMBERED, STEP_DAYS, Timeline, Window, iso, step_number
from .traits import UNKNOWN, NamedGroup

__all__ = [
    "NUMBERED",
    "RESULT_FORMAT",
    "STEP_DAYS",
    "UNKNOWN",
    "AgeSpan",
    "Areas",
    "Dataset",
    "Floats",
    "Ints",
    "Mask",
    "NamedGroup",
    "SmallCells",
    "Timeline",
    "Window",
    "age_span",
    "alike",
    "flattening",
    "guarded",
    "is_age",
    "is_measurement",
    "is_workload",
    "iso",
    "noun_of",
    "step_number",
    "typical_radius",
]
