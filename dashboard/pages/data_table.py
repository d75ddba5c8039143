"""The Data page's table: a file's first rows, with its layout shown on them and changed by pointing."""

import datetime
import json
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from dash import html

from scan_engine.base.errors import some
from scan_engine.reading import Preview, Table, age_and_sex, preview_of
from scan_engine.settings import ORIGINS, Choice, Layout, Sources, Upload, given_for, options_of

from .controls import attributes, button
from .pointing import ROLES, SECOND_PART, Changes, Pointer, pointer_for

_FIRST_ROWS = 7
_LAST_ROWS = 2
_SKIPPED_ROWS = 3
_FIRST_COLUMNS = 60
_LAST_COLUMNS = 4
_PIVOT_CELLS = 6
_ROLE_GROUPS = {
    "What": ("count", "category", "denominator", "expected", "sd"),
    "Where": ("area", SECOND_PART, "longitude", "latitude"),
    "Other places of a case": ("other_area", "other_longitude", "other_latitude", "place_kind"),
    "When": ("date", "year", "quarter", "month", "week", "day", "reported"),
    "Who": ("trait", "birth", "unit", "covariate"),
    "Rows that repeat": ("case_id", "release", "copy", "row_number"),
}
_ROLE_NAMES = ROLES | {SECOND_PART: "Second part of the area's code"}
_ACROSS = {"dates": "date", "weeks": "week", "months": "month", "steps": "step", "areas": "area"}
_VALUES = {
    "new": "New cases",
    "running": "A running total",
    "year-to-date": "A total for the year so far",
    "rolling": "A rolling total",
    "level": "A level, to be averaged",
}
_WORDS = {
    "number": "A numbered step",
    "period": "Some other number of days",
    "day-first": "3 April",
    "month-first": "March 4",
    "start": "First day",
    "end": "Last day",
    "zero": "0",
    "missing": "Not known",
    "gaps": "0, unless a whole date is absent",
    "add": "Are added",
    "once": "Count once",
    "stop": "Stop",
    "skip": "Skip its row, and list it",
    "point": "1.5",
    "comma": "1,5",
    "excel": "1900, as in Excel",
    "sas": "1960, as in SAS and Stata",
    "r": "1970, as in R",
    "unix": "1970, in seconds",
    "nothing": "Says nothing of time",
    "date": "Gives the date",
    "year": "Gives the year",
    ",": "Comma",
    ";": "Semicolon",
    "\t": "Tab",
    "|": "Bar",
    " ": "Space",
}
_DEFAULTS = {"unreadable": "stop", "name_gives": "nothing", "separator": ",", "dated_by": "start"}
_OPTIONS: dict[str, Sequence[Any]] = {
    "origin": ORIGINS,
    "separator": ",;\t| ",
    "rolling": (2, 3, 4, 7, 12, 14, 28, 30, 52),
    "days": (2, 3, 5, 10, 21, 28, 30),
    "year_opens": range(54),
    "in_year": range(datetime.date.today().year, 1989, -1),
}
_ALWAYS_SHOWN = ("step", "unreadable")
_SHOWN_IF_SET = (
    "in_year",
    "rolling",
    "days",
    "order",
    "origin",
    "absent",
    "dash",
    "blank",
    "repeats",
    "name_gives",
    "year_opens",
)
_MORE = ("dated_by", "weekday", "decimal", "separator")
Choices = Mapping[str, Changes]


def _menu(label: str, now: str, choices: Choices | Mapping[str, Choices], kind: str = "") -> html.Select:
    """A menu that shows what holds `now`. assets/uploads.js puts the choice into the draft."""

    def option(text: str, changes: Mapping[str, Any]) -> Any:
        if all(isinstance(value, str) for value in changes.values()):
            return html.Option(text, value=json.dumps(changes))
        return html.Optgroup([option(*item) for item in changes.items()], label=text)

    options = [html.Option(now, value="", hidden=True), *(option(*item) for item in choices.items())]
    # With a new key it is drawn afresh, and so shows its first option.
    return html.Select(options, key=secrets.token_hex(4), className=f"point {kind}", **attributes(aria_label=label))


def _labelled(label: str, now: str, choices: Choices) -> html.Label:
    return html.Label([html.Small(label), _menu(label, now, choices)])


def _role_menu(pointer: Pointer, column: str, label: str | None) -> html.Select:
    """`label` is the word beside the date or area in a pivot's heading, and None for any other column."""
    layout = pointer.read
    is_cell = label is not None
    role = "count" if is_cell else pointer.role_of(column) or "ignored"
    now = f"Counts by {_ACROSS[layout.across or '']}" if is_cell else _ROLE_NAMES[role]
    if role == "ignored" and layout.ignored is None:
        now = "Choose a role"
    choices: dict[str, Any] = {"Not used": pointer.giving(column, "ignored")}
    if is_cell and len(layout.labels or ()) > 1:
        now = f"Counts of {label or 'cases'}"
        others = [other for other in layout.labels or () if other != label]
        choices = {"Not used": pointer.stating(labels=others), "Not used, this column alone": choices["Not used"]}
    for group, roles in _ROLE_GROUPS.items():
        choices[group] = {_ROLE_NAMES[own]: pointer.giving(column, own) for own in roles}
    choices["Its heading is the date or area"] = {
        f"Counts by {words}": pointer.with_across(kind, column) for kind, words in _ACROSS.items()
    }
    return _menu(f"Role of {column}", now, choices, role.replace(" ", "-"))


def _shown_columns(preview: Preview) -> list[Any]:
    """None stands for those that are left out. A few of a pivot's columns say as much as all."""
    cells = list(preview.cells())
    hidden = set(cells[_PIVOT_CELLS:-_LAST_COLUMNS])
    others = [column.name for column in preview.table.columns if column.name not in hidden]
    hidden |= set(others[_FIRST_COLUMNS:-_LAST_COLUMNS]) - set(preview.layout.named(*ROLES.keys() - {"ignored"}))
    shown: list[Any] = []
    for column in preview.table.columns:
        if column.name not in hidden or (shown and shown[-1] is not None):
            shown.append(None if column.name in hidden else column)
    return shown


def _row_button(text: str, hint: str, changes: Changes) -> html.Button:
    described = attributes(data_action="answer", data_value=json.dumps(changes))
    return html.Button(text, title=hint, className="cell", **described)


def _title_rows(preview: Preview, pointer: Pointer, columns: int) -> list[html.Tr]:
    rows = []
    for number, cells in enumerate(preview.table.above, 1):
        if number not in (preview.table.header or ()) and any(cells):
            make_header = _row_button(str(number), "Make this row the header", pointer.with_header(number))
            text = html.Td(" · ".join(filter(None, cells))[:200], colSpan=columns)
            rows.append(html.Tr([html.Th(make_header, scope="row"), text], className="skipped"))
    return rows[-_FIRST_ROWS:]


def _data_rows(preview: Preview, pointer: Pointer, columns: Sequence[Any], sources: Sources) -> list[html.Tr]:
    table = preview.table
    skipped = preview.skipped(sources)
    by_layout = preview.skipped(Sources())
    every = range(len(table))
    rows = sorted({*every[:_FIRST_ROWS], *by_layout.nonzero()[0][:_SKIPPED_ROWS].tolist(), *every[-_LAST_ROWS:]})
    counts = {*preview.cells(), *preview.layout.named("count", "denominator", "expected", "sd")}

    def cell(row: int, column: Any) -> Any:
        text = column.text(row) if column else "…"
        if by_layout[row] and column:
            own = {other.name: other.text(row) for other in table.columns if other.name in (preview.layout.skip or {})}
            return _row_button(text[:40], "Bring this row back", pointer.keeping(own))
        if not column or column.name in counts or skipped[row]:
            return text[:40]
        hint = f"Skip every row whose {column.name} is {text[:40] or 'blank'}"
        return _row_button(text[:40] or "\N{NO-BREAK SPACE}", hint, pointer.skipping(column.name, text))

    drawn = []
    for before, row in zip([-1, *rows], rows, strict=False):
        if row > before + 1:
            drawn.append(html.Tr(html.Td("⋮", colSpan=len(columns) + 1), className="gap"))
        line = int(table.lines[row])
        number: Any = f"{line:,}" if preview.is_whole or row < len(table) - _LAST_ROWS else ""
        if row < _FIRST_ROWS and table.header is not None:
            number = _row_button(number, "Make this row the header", pointer.with_header(line))
        cells = [html.Td(cell(row, column)) for column in columns]
        drawn.append(html.Tr([html.Th(number, scope="row"), *cells], className="skipped" if skipped[row] else None))
    return drawn


def _part_menu(pointer: Pointer, part: str) -> html.Label:
    spec = options_of(Layout)[part]
    parse = getattr(spec.parse, "each", spec.parse)
    options = _OPTIONS.get(part) or (parse.names if isinstance(parse, Choice) else ())
    value = getattr(pointer.read, part)
    value = next(iter(value.values()), None) if isinstance(value, Mapping) else value

    def words(option: Any) -> str:
        if part == "step" and option not in ("number", "period"):
            return f"A {option}"
        return _WORDS.get(option, str(option).capitalize())

    now = _DEFAULTS.get(part) if value is None else value
    opened = dict.fromkeys({"name_gives": ("date", "across"), "in_year": ("step",)}.get(part, ()))
    choices = {words(option): pointer.stating(**opened, **{part: option}) for option in options}
    label = "03/04/2024 is" if part == "order" else spec.label
    return _labelled(
        label, "Automatic" if now is None else words(now), choices | {"Automatic": pointer.stating(**{part: None})}
    )


def _values_menus(preview: Preview, pointer: Pointer) -> list[html.Label]:
    """What a value is: for all the counts, or for each of a few columns."""
    layout = pointer.read
    names = layout.named("count")
    if layout.count == () and not preview.cells():
        others = {"Counts, in a column": pointer.stating(count=None)}
        return [_labelled("Each row is", "One case", others)]
    as_list = {"None: each row is one case": pointer.stating(count=[], across=None, values=None, denominator=None)}
    menus = []
    for name in names if 1 < len(names) <= _PIVOT_CELLS else [""]:
        now = _VALUES[given_for(layout.values, name or next(iter(names), "")) or "new"]
        choices = {text: pointer.with_values(values, *filter(None, [name])) for values, text in _VALUES.items()}
        menus.append(_labelled(f"Each value of {name[:24]} is" if name else "Each value is", now, choices | as_list))
    return menus


def _header_menu(preview: Preview, pointer: Pointer) -> html.Label:
    header = preview.table.header or ()
    first = min(header, default=len(preview.table.above) + 1)
    choices = {
        "None": pointer.with_header(first_row=first),
        **{f"Row {row}": pointer.with_header(row) for row in range(1, first + 4)},
        **{
            f"Rows {row} and {row + 1}": pointer.with_header(row, row + 1)
            for row in range(max(first - 1, 1), first + 2)
        },
    }
    now = {0: "None", 1: f"Row {first}", 2: f"Rows {first} and {first + 1}"}[len(header)]
    return _labelled("Header", now, choices)


def _part_menus(preview: Preview, pointer: Pointer) -> list[Any]:
    layout = pointer.read
    is_rolling = "rolling" in dict(layout.values or {}).values()  # type: ignore[arg-type]
    has_parts = layout.across in ("weeks", "months") or layout.named("week", "month") or layout.step == "number"
    lacks_year = has_parts and not layout.year and not layout.name_gives
    needed = {"in_year": lacks_year, "rolling": is_rolling, "days": layout.step == "period"}
    shown = [part for part in _SHOWN_IF_SET if getattr(layout, part) is not None or needed.get(part)]
    menus = [*_values_menus(preview, pointer), *(_part_menu(pointer, part) for part in (*_ALWAYS_SHOWN, *shown))]
    if layout.totals is not None:
        said = some(f"{total['column']} {total['value']}" for total in layout.totals)
        choices = {"Are counted once": pointer.stating(totals=None), "Are added": pointer.stating(totals=[])}
        menus.append(_labelled(f"Totals{f' ({said})' if said else ''}", [*choices][not layout.totals], choices))
    more = [_part_menu(pointer, part) for part in (*_SHOWN_IF_SET, *_MORE) if part not in (*shown, *needed)]
    if preview.table.header is not None:
        more.insert(0, _header_menu(preview, pointer))
    dates = {
        "From the table": pointer.stating(date=None),
        "None": pointer.stating(**dict.fromkeys(_ROLE_GROUPS["When"]) | {"date": []}),
    }
    more.append(_labelled("Dates", [*dates][layout.date == ()], dates))
    folded = html.Details([html.Summary("More about this table"), html.Div(more, className="parts")], className="fold")
    return [html.Div(menus, className="parts"), folded]


def layout_card(
    files: Sequence[Upload], wanted: str | None, choices: Mapping[str, Any], read_by: Sequence[Any]
) -> tuple[list[Any], Table | None]:
    """The card for the `wanted` file or the first, and its table. Files with the same headings share what is stated."""
    sources = Sources(**choices)
    shown = next((file for file in files if file.name == wanted), files[0])
    preview = preview_of(shown, sources, read_by)
    if preview is None or shown.name.lower().endswith(".cas"):  # SaTScan's format is its layout
        return [], preview.table if preview else None
    kinds: dict[tuple[str, ...], list[str]] = {}
    for file in files:
        own = preview if file is shown else preview_of(file, sources, read_by)
        kinds.setdefault(own.headings() if own else (), []).append(file.name)
    alike = kinds.pop(preview.headings())
    pointer = pointer_for(preview, shown.name, alike if kinds else [], choices)
    others = {names[0]: {"draft_shown": names[0]} for names in kinds.values()}
    return _card(preview, pointer, sources, others), preview.table


def _card(preview: Preview, pointer: Pointer, sources: Sources, others: Choices) -> list[Any]:
    """`others` are the choices that show another file."""
    columns = _shown_columns(preview)
    labels = preview.cells()
    roles = [html.Td(column and _role_menu(pointer, column.name, labels.get(column.name))) for column in columns]
    names = [html.Th(column.name[:40] if column else "…", scope="col") for column in columns]
    head = html.Thead([html.Tr([html.Td(), *roles], className="roles"), html.Tr([html.Td(), *names])])
    rows = [*_title_rows(preview, pointer, len(columns)), *_data_rows(preview, pointer, columns, sources)]
    table = html.Table([head, html.Tbody(rows)], className="preview")
    tools: list[Any] = [_menu("File to show", "Show another file", others)] if others else []
    if traits := age_and_sex(preview.table, preview.layout):
        named = " and ".join(name for names in traits.values() for name in names)
        tools.append(button(f"Find who is affected, by {named}", "answer", json.dumps(pointer.giving_all(traits))))
    if pointer.stated != [{}] or pointer.flags:
        tools.append(button("Undo my choices", "undo"))
    hint = "Choose each column's role above it. Click a value to skip its rows, and a grey row to bring it back."
    return [
        html.Div([html.H2(f"How {preview.table.name} is read"), *tools], className="section-title"),
        html.Small(hint),
        html.Div(table, className="across", tabIndex=0),
        *_part_menus(preview, pointer),
    ]
