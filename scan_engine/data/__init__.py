"""Areas, their adjacency, the timeline, and the Dataset that holds them with the counts."""

from .areas import Areas
from .dataset import RESULT_FORMAT, Dataset
from .earth import flattening
from .guarding import guarded
from .measures import alike, is_measurement, is_workload, noun_of
from .neighbourhoods import typical_radius
from .timeline import NUMBERED, STEP_DAYS, Timeline, Window, iso, step_number

__all__ = [
    "NUMBERED",
    "RESULT_FORMAT",
    "STEP_DAYS",
    "Areas",
    "Dataset",
    "Timeline",
    "Window",
    "alike",
    "flattening",
    "guarded",
    "is_measurement",
    "is_workload",
    "iso",
    "noun_of",
    "step_number",
    "typical_radius",
]
