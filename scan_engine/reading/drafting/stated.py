"""What the user has stated: the layout that is for a file, and the flags, each of which sets parts of it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ...base.errors import InputError, Message, Topic, some
from ...settings import FILE_OPTIONS, Layout, Sources, options_of
from ...settings.layout import PLACE_ROLES, TIME_ROLES, USED_ROLES
from ..obeying.dates import FILE_DATE
from ..obeying.fit import MisfitError, check_fit, without_a_role
from ..obeying.pivots import meaning_of
from ..satscan.data_files import is_case_file
from ..sources.files import suffix
from ..sources.table import Table
from ..values.ids import Matcher
from .columns import count_columns, is_named_count
from .date_formats import stated_format
from .time_columns import named_dates
from .trait_columns import named_traits

PARTS_SET_BY = {
    "id_column": (*PLACE_ROLES, "area_digits"),
    "date_column": (*TIME_ROLES, "name_gives", "year_opens"),
    "report_column": ("reported",),
    "category_column": ("category",),
    "traits": ("trait", "birth"),
    "covariates": ("covariate",),
    "expected": ("expected",),
    "sd": ("sd",),
    "denominator": ("denominator",),
    "line_list": ("count", "across"),
    "cumulative": ("values",),
    "numbered": ("step",),
    "day_first": ("order",),
    "month_first": ("order",),
    "mmwr": ("weekday",),
    "keep_rows": ("skip", "footnotes"),
    "missing_codes": ("missing_codes",),
    **{name: (name,) for name in ("absent", "dash", "blank", "decimal", "repeats", "unreadable")},
}
"""The flags that say how a table is laid out. `streams` does too, where it names columns."""
_OF_COLUMNS = ("id_column", "report_column", "category_column", "covariates", "expected", "sd")
_PLAIN_FILES = (".csv", ".tsv", ".txt", ".parquet", ".cas", ".ctl", ".geo", ".pop", ".shp", ".geojson", ".inp")


def _reopened(layout: Layout, table: Table, sources: Sources) -> Layout:
    """The layout, with the parts that a flag sets left open. A flag wins over any part of a settings file."""
    parts = [part for flag, parts in PARTS_SET_BY.items() if getattr(sources, flag) for part in parts]
    if any(map(table.find, sources.streams)):
        parts += ["count", "across"]
    return layout.replace(**dict.fromkeys(parts))


def _check_fit(table: Table, layout: Layout, sources: Sources) -> None:
    reopened = _reopened(layout, table, sources)
    check_fit(table, reopened)
    new = without_a_role(table, layout)
    if reopened.is_pivot:
        if layout.across != "months" and not any(meaning_of(column.name, layout) for column in new):
            raise MisfitError(table.name, f"it has no {layout.across} across the top")
    elif layout.complete and layout.ignored is not None and new and reopened.count is not None:
        counts = [column for column in count_columns(table, []) if column in new]
        if names := [column.name for column in counts if layout.count or is_named_count(column)]:
            raise MisfitError(table.name, f"it has a new column of counts, {some(names)}")


def fitting(
    name: str, read: Callable[[Layout, list[str]], Table], sources: Sources, notes: list[str]
) -> tuple[Table, Layout]:
    """A file's table, and the first stated layout that it fits. One that names the file comes before all others."""
    for_this_file = [layout for layout in sources.layout if name in (layout.files or ())]
    for_any_file = [layout for layout in sources.layout if not layout.files]
    errors = []
    for layout in for_this_file or for_any_file or [Layout()]:
        remarks: list[str] = []
        try:
            table = read(layout, remarks)
            if not is_case_file(table):
                _check_fit(table, layout, sources)
        except InputError as error:
            errors.append(error)
        else:
            notes += remarks
            return table, _reopened(layout, table, sources).replace(files=name)
    raise errors[-1]


def with_flags(layout: Layout, table: Table, sources: Sources, matcher: Matcher) -> Layout:
    """The layout, with the parts that the flags state."""
    parts: dict[str, Any] = {name: getattr(sources, name) for name in ("absent", "dash", "blank", "decimal")}
    parts |= {"unreadable": sources.unreadable, **stated_format(sources)}
    if is_case_file(table):
        return layout.drafted(**parts)
    if sources.keep_rows:
        parts |= {"skip": {}, "footnotes": False}
    if sources.id_column:
        parts["area"] = _areas_named(table, sources.id_column, matcher)
    if sources.date_column:
        parts |= _time_named(table, sources.date_column, sources)
    if sources.report_column:
        parts["reported"] = _unless_none(table, sources.report_column, "report_column")
    if sources.category_column:
        parts["category"] = table.column(sources.category_column, "⟦category_column⟧").name
    if sources.traits:
        parts |= named_traits(table, sources.traits)
    if sources.denominator and not sources.category_column and (column := table.find(sources.denominator)):
        parts["denominator"] = column.name
    for flag, role in (("covariates", "covariate"), ("expected", "expected"), ("sd", "sd")):
        parts[role] = _columns_named(table, sources, flag) or None
    if sources.line_list:
        parts["count"] = ()
    elif any(map(table.find, sources.streams)):
        parts["count"] = list(dict.fromkeys(_columns_named(table, sources, "streams")))
    layout = layout.drafted(**parts)
    if not layout.ignored:
        return layout
    used = layout.named(*USED_ROLES)
    return layout.replace(ignored=[name for name in layout.ignored if name not in used])


def _columns_named(table: Table, sources: Sources, flag: str) -> list[str]:
    """Where there are several files, each may have only some of the columns."""
    names = getattr(sources, flag)
    if len(sources.counts) > 1:
        names = [name for name in names if table.find(name)] or names
    return [table.column(name, f"⟦{flag}⟧").name for name in names]


def _unless_none(table: Table, name: str, flag: str) -> list[str]:
    if name.lower() == "none" and not table.find(name):
        return []
    return [table.column(name, f"⟦{flag}⟧").name]


def _areas_named(table: Table, name: str, matcher: Matcher) -> list[str]:
    if "," in name and not table.find(name):
        return [table.column(part, "⟦id_column⟧").name for part in name.split(",", 1)]
    ids = table.column(name, "⟦id_column⟧")
    if not matcher.share(ids.sample()):
        ids = table.codes_of(ids) or ids
    return [ids.name]


def _time_named(table: Table, name: str, sources: Sources) -> dict[str, Any]:
    if name == FILE_DATE:
        return {"name_gives": "date"}
    if name.lower() == "none" and not table.find(name):
        return {"date": ()}
    return {role: column.name for role, column in named_dates(table, name, sources).items()}


def no_effect(flag: str, why: str) -> Message:
    return Message(f"⟦{flag}⟧ has no effect: {why}.", Topic.NO_EFFECT)


def flags_with_no_effect(sources: Sources, layouts: Sequence[Layout], *, of_satscan: bool) -> Iterator[Message]:
    """A note for each flag that these files give no way to obey."""
    files = [*sources.counts, *(getattr(sources, role) for role in FILE_OPTIONS if role != "counts")]
    names = [str(getattr(file, "name", file)) for file in files if file is not None]
    are_plain = all(suffix(name) in _PLAIN_FILES for name in names)
    is_dated = any(layout.named(*TIME_ROLES) or layout.name_gives or layout.across for layout in layouts)
    has_weeks = sources.step in ("week", "fortnight") or any(layout.weekday == "sunday" for layout in layouts)
    are_pivots = all(layout.is_pivot for layout in layouts)
    has_category = any(layout.category for layout in layouts)
    has_repeats = any(layout.repeats for layout in layouts)
    reasons = [
        (are_plain, ["sheet"], "no file is a workbook"),
        (are_plain, ["layer"], "no file has layers"),
        (are_pivots, ["line_list"], "the counts run across the top"),
        (not sources.database, ["query_seconds", "time_zone"], "there is no database"),
        (not has_category, ["categories"], "there is no category column"),
        (not is_dated, ["numbered", "day_first", "month_first"], "the counts have no dates"),
        (not has_weeks, ["mmwr"], "the counts have no numbered weeks, and are not added up into weeks"),
        (not of_satscan and not has_repeats, ["repeats"], "no column holds a case's id"),
        (of_satscan, [*_OF_COLUMNS, "line_list", "repeats"], "a SaTScan case file has no named columns"),
    ]
    for applies, flags, why in reasons:
        if applies:
            yield from (no_effect(flag, why) for flag in flags if getattr(sources, flag))


def flags_beside_a_prm(sources: Sources) -> Iterator[Message]:
    obeyed = {*FILE_OPTIONS, "encoding", "accept"}
    given = (name for name in options_of(Sources) if name not in obeyed and getattr(sources, name))
    return (no_effect(name, "the parameter file says how to read its files") for name in given)
