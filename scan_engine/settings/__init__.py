"""What the user can choose. Light to import, since the command's flags come from it."""

from .catalog import BASELINES, METHODS, SCORES
from .factors import FACTORS
from .fields import Choice, Number, Option, Several, check_options, documents, option, options_of, switch
from .keywords import DateLike, PlanOptions, ReadingOptions, Source
from .models import MODELS
from .people import group_text, values_by_trait
from .plan import GROWTHS, SHAPES, Plan
from .rule import RULE
from .scan_settings import BAYESIAN, DEFAULT_K, STUDY, Settings, applies, changed, date_range, is_study, only
from .settings_file import FILE_OPTIONS, FORMAT, accepted, parse_settings, read_settings, settings_text
from .sources import CONDITION, STEPS, Sources, Upload, conditions, file, files, outcome_names, with_database_apart

__all__ = [
    "BASELINES",
    "BAYESIAN",
    "CONDITION",
    "DEFAULT_K",
    "FACTORS",
    "FILE_OPTIONS",
    "FORMAT",
    "GROWTHS",
    "METHODS",
    "MODELS",
    "RULE",
    "SCORES",
    "SHAPES",
    "STEPS",
    "STUDY",
    "Choice",
    "DateLike",
    "Number",
    "Option",
    "Plan",
    "PlanOptions",
    "ReadingOptions",
    "Settings",
    "Several",
    "Source",
    "Sources",
    "Upload",
    "accepted",
    "applies",
    "changed",
    "check_options",
    "conditions",
    "date_range",
    "documents",
    "file",
    "files",
    "group_text",
    "is_study",
    "only",
    "option",
    "options_of",
    "outcome_names",
    "parse_settings",
    "read_settings",
    "settings_text",
    "switch",
    "values_by_trait",
    "with_database_apart",
]
