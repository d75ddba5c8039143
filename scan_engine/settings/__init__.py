"""What the user can choose. Light to import, since the command's flags come from it."""

from .catalog import BASELINES, METHODS, MULTISCANS, SCORES
from .factors import FACTORS
from .fields import Choice, Number, Option, Several, check_options, documents, option, options_of, switch
from .keywords import DateLike, PlanOptions, ReadingOptions, Source
from .layout import EVERY, ORIGINS, TIME_ROLES, Layout, as_tables, given_for, layouts, with_parts
from .models import MODELS, models_for
from .people import group_text, values_by_trait
from .plan import GROWTHS, SHAPES, Plan
from .rule import RULE
from .scan_settings import BAYESIAN, DEFAULT_K, STUDY, Settings, changed, date_range, is_study
from .scope import applies, names_in, only, stage_key
from .settings_file import (
    FILE_OPTIONS,
    accepted,
    as_stored,
    choices_text,
    parse_settings,
    read_settings,
    settings_notes,
    settings_text,
    with_answer,
)
from .sources import CONDITION, STEPS, Sources, Upload, conditions, file, files, outcome_names, with_database_apart
from .stages import Stage
from .upgrades import FORMAT, FORMAT_WITH_PENALTY, format_for, has_new_penalty, unused_penalty_note

__all__ = [
    "BASELINES",
    "BAYESIAN",
    "CONDITION",
    "DEFAULT_K",
    "EVERY",
    "FACTORS",
    "FILE_OPTIONS",
    "FORMAT",
    "FORMAT_WITH_PENALTY",
    "GROWTHS",
    "METHODS",
    "MODELS",
    "MULTISCANS",
    "ORIGINS",
    "RULE",
    "SCORES",
    "SHAPES",
    "STEPS",
    "STUDY",
    "TIME_ROLES",
    "Choice",
    "DateLike",
    "Layout",
    "Number",
    "Option",
    "Plan",
    "PlanOptions",
    "ReadingOptions",
    "Settings",
    "Several",
    "Source",
    "Sources",
    "Stage",
    "Upload",
    "accepted",
    "applies",
    "as_stored",
    "as_tables",
    "changed",
    "check_options",
    "choices_text",
    "conditions",
    "date_range",
    "documents",
    "file",
    "files",
    "format_for",
    "given_for",
    "group_text",
    "has_new_penalty",
    "is_study",
    "layouts",
    "models_for",
    "names_in",
    "only",
    "option",
    "options_of",
    "outcome_names",
    "parse_settings",
    "read_settings",
    "settings_notes",
    "settings_text",
    "stage_key",
    "switch",
    "unused_penalty_note",
    "values_by_trait",
    "with_answer",
    "with_database_apart",
    "with_parts",
]
