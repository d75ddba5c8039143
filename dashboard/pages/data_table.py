"""The Data page's table: a file's first rows, with its layout shown on them and changed by pointing."""

import datetime
import itertools
import json
import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dash import html

from scan_engine.base.errors import some
from scan_engine.reading import Preview, Table, age_and_sex, preview_of
from scan_engine.settings import EVERY, ORIGINS, Choice, Layout, Sources, Upload, given_for, options_of

from .controls import attributes, button
from .parts import fold
from .pointing import ROLES, SECOND_PART, Changes, Pointer, pointer_for

_FIRST_ROWS = 7
_LAST_ROWS = 2
_SKIPPED_ROWS = 3
_FIRST_COLUMNS = 60
_LAST_COLUMNS = 4
_PIVOT_CELLS = 6
_CELL_LETTERS = 40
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
# The parts that are guessed again when one of these is stated.
_REOPENED_BY = {"name_gives": ("date", "across"), "in_year": ("step",)}
Choices = Mapping[str, Changes]


def _menu(label: str, now: str, choices: Choices | Mapping[str, Choices], kind: str = "") -> html.Select:
    """A menu that shows the present choice, `now`. assets/uploads.js puts the choice into the draft."""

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
    if label is None:
        role = pointer.role_of(column) or "ignored"
        now = _ROLE_NAMES[role]
    else:
        role = "count"
        now = f"Counts by {_ACROSS[layout.across or '']}"
    if role == "ignored" and layout.ignored is None:
        now = "Choose a role"
    ignoring = pointer.giving(column, "ignored")
    choices: dict[str, Any] = {"Not used": ignoring}
    labels = layout.labels or ()
    if label is not None and len(labels) > 1:
        now = f"Counts of {label or 'cases'}"
        others = [other for other in labels if other != label]
        choices = {"Not used": pointer.stating(labels=others), "Not used, this column alone": ignoring}
    for group, roles in _ROLE_GROUPS.items():
        choices[group] = {_ROLE_NAMES[offered]: pointer.giving(column, offered) for offered in roles}
    choices["Its heading is the date or area"] = {
        f"Counts by {words}": pointer.with_across(kind, column) for kind, words in _ACROSS.items()
    }
    return _menu(f"Role of {column}", now, choices, role.replace(" ", "-"))


def _shown_columns(preview: Preview) -> list[Any]:
    """The columns to draw, with None for each run that is left out. Of a pivot's columns, a few are enough."""
    cells = list(preview.cells())
    hidden = set(cells[_PIVOT_CELLS:-_LAST_COLUMNS])
    others = [column.name for column in preview.table.columns if column.name not in hidden]
    in_use = set(preview.layout.named(*ROLES.keys() - {"ignored"}))
    hidden |= set(others[_FIRST_COLUMNS:-_LAST_COLUMNS]) - in_use
    shown: list[Any] = []
    for column in preview.table.columns:
        if column.name not in hidden:
            shown.append(column)
        elif shown and shown[-1] is not None:
            shown.append(None)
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


def _row_number(preview: Preview, pointer: Pointer, row: int) -> Any:
    """A row's line in the file. Those of the last rows are not known unless the whole file was read."""
    table = preview.table
    line = int(table.lines[row])
    is_known = preview.is_whole or row < len(table) - _LAST_ROWS
    number = f"{line:,}" if is_known else ""
    if row < _FIRST_ROWS and table.header is not None:
        return _row_button(number, "Make this row the header", pointer.with_header(line))
    return number


def _data_rows(preview: Preview, pointer: Pointer, columns: Sequence[Any], sources: Sources) -> list[html.Tr]:
    table = preview.table
    skipped = preview.skipped(sources)
    skipped_by_layout = preview.skipped(Sources())
    all_rows = range(len(table))
    first_skipped = skipped_by_layout.nonzero()[0][:_SKIPPED_ROWS].tolist()
    rows = sorted({*all_rows[:_FIRST_ROWS], *first_skipped, *all_rows[-_LAST_ROWS:]})
    counts = {*preview.cells(), *preview.layout.named("count", "denominator", "expected", "sd")}
    skip_rules = preview.layout.skip or {}

    def cell(row: int, column: Any) -> Any:
        if not column:
            return "…"
        text = column.text(row)
        short = text[:_CELL_LETTERS]
        if skipped_by_layout[row]:
            values = {other.name: other.text(row) for other in table.columns if other.name in skip_rules}
            return _row_button(short, "Bring this row back", pointer.keeping(values))
        if column.name in counts or skipped[row]:
            return short
        hint = f"Skip every row whose {column.name} is {short or 'blank'}"
        return _row_button(short or "\N{NO-BREAK SPACE}", hint, pointer.skipping(column.name, text))

    drawn = []
    for before, row in itertools.pairwise([-1, *rows]):
        if row > before + 1:
            drawn.append(html.Tr(html.Td("⋮", colSpan=len(columns) + 1), className="gap"))
        number = html.Th(_row_number(preview, pointer, row), scope="row")
        cells = [html.Td(cell(row, column)) for column in columns]
        classes = "skipped" if skipped[row] else None
        drawn.append(html.Tr([number, *cells], className=classes))
    return drawn


def _options_for(part: str) -> Collection[Any]:
    if part in _OPTIONS:
        return _OPTIONS[part]
    parse = options_of(Layout)[part].parse
    parse = getattr(parse, "each", parse)
    if isinstance(parse, Choice):
        return parse.names
    return ()


def _option_text(part: str, option: Any) -> str:
    if option is None:
        return "Automatic"
    if part == "step" and option not in ("number", "period"):
        return f"A {option}"
    return _WORDS.get(option, str(option).capitalize())


def _part_menu(pointer: Pointer, part: str) -> html.Label:
    value = getattr(pointer.read, part)
    if isinstance(value, Mapping):  # it is given by column, and the menu shows the first
        value = next(iter(value.values()), None)
    if value is None:
        value = _DEFAULTS.get(part)
    reopened = dict.fromkeys(_REOPENED_BY.get(part, ()))
    choices = {
        _option_text(part, option): pointer.stating(**reopened, **{part: option}) for option in _options_for(part)
    }
    choices["Automatic"] = pointer.stating(**{part: None})
    if part == "order":
        label = "03/04/2024 is"
    else:
        label = options_of(Layout)[part].label
    return _labelled(label, _option_text(part, value), choices)


def _values_menus(preview: Preview, pointer: Pointer) -> list[html.Label]:
    """What a value is: for all the counts, or for each of a few columns."""
    layout = pointer.read
    names = layout.named("count")
    if layout.count == () and not preview.cells():
        others = {"Counts, in a column": pointer.stating(count=None)}
        return [_labelled("Each row is", "One case", others)]
    as_list = {"None: each row is one case": pointer.stating(count=[], across=None, values=None, denominator=None)}

    def menu(name: str) -> html.Label:
        """The menu for one column or, with no name, for all."""
        if name:
            label = f"Each value of {name[:24]} is"
            example = name
        else:
            label = "Each value is"
            example = next(iter(names), "")
        now = _VALUES[given_for(layout.values, example) or "new"]
        choices = {text: pointer.with_values(values, name or EVERY) for values, text in _VALUES.items()}
        return _labelled(label, now, choices | as_list)

    if 1 < len(names) <= _PIVOT_CELLS:
        return [menu(name) for name in names]
    return [menu("")]


def _header_menu(preview: Preview, pointer: Pointer) -> html.Label:
    header = preview.table.header or ()
    first = min(header, default=len(preview.table.above) + 1)
    choices = {"None": pointer.with_header(first_row=first)}
    for row in range(1, first + 4):
        choices[f"Row {row}"] = pointer.with_header(row)
    for row in range(max(first - 1, 1), first + 2):
        choices[f"Rows {row} and {row + 1}"] = pointer.with_header(row, row + 1)
    now = {0: "None", 1: f"Row {first}", 2: f"Rows {first} and {first + 1}"}[len(header)]
    return _labelled("Header", now, choices)


def _totals_menu(pointer: Pointer, totals: Sequence[Mapping[str, Any]]) -> html.Label:
    label = "Totals"
    if named := some(f"{total['column']} {total['value']}" for total in totals):
        label += f" ({named})"
    choices = {"Are counted once": pointer.stating(totals=None), "Are added": pointer.stating(totals=[])}
    now = "Are counted once" if totals else "Are added"
    return _labelled(label, now, choices)


def _dates_menu(pointer: Pointer) -> html.Label:
    undated: dict[str, Any] = dict.fromkeys(_ROLE_GROUPS["When"]) | {"date": []}
    choices = {"From the table": pointer.stating(date=None), "None": pointer.stating(**undated)}
    now = "None" if pointer.read.date == () else "From the table"
    return _labelled("Dates", now, choices)


def _part_menus(preview: Preview, pointer: Pointer) -> list[Any]:
    layout = pointer.read
    is_rolling = "rolling" in dict(layout.values or {}).values()  # type: ignore[arg-type]
    has_parts = layout.across in ("weeks", "months") or layout.named("week", "month") or layout.step == "number"
    lacks_year = has_parts and not layout.year and not layout.name_gives
    needed = {"in_year": lacks_year, "rolling": is_rolling, "days": layout.step == "period"}
    shown = [part for part in _SHOWN_IF_SET if getattr(layout, part) is not None or needed.get(part)]
    menus = [*_values_menus(preview, pointer), *(_part_menu(pointer, part) for part in (*_ALWAYS_SHOWN, *shown))]
    if layout.totals is not None:
        menus.append(_totals_menu(pointer, layout.totals))
    more = [_part_menu(pointer, part) for part in (*_SHOWN_IF_SET, *_MORE) if part not in (*shown, *needed)]
    if preview.table.header is not None:
        more.insert(0, _header_menu(preview, pointer))
    more.append(_dates_menu(pointer))
    folded = fold("More about this table", html.Div(more, className="parts"))
    return [html.Div(menus, className="parts"), folded]


def layout_card(
    files: Sequence[Upload], wanted: str | None, choices: Mapping[str, Any], read_by: Sequence[Any]
) -> tuple[list[Any], Table | None]:
    """The card for the `wanted` file or the first, and its table. Files with the same headings share what is stated."""
    sources = Sources(**choices)
    shown = next((file for file in files if file.name == wanted), files[0])
    preview = preview_of(shown, sources, read_by)
    if preview is None:
        return [], None
    if shown.name.lower().endswith(".cas"):  # SaTScan's format is its layout
        return [], preview.table
    by_headings: dict[tuple[str, ...], list[str]] = {}
    for file in files:
        its_preview = preview if file is shown else preview_of(file, sources, read_by)
        headings = its_preview.headings() if its_preview else ()
        by_headings.setdefault(headings, []).append(file.name)
    alike = by_headings.pop(preview.headings())
    only_for = alike if by_headings else []
    pointer = pointer_for(preview, shown.name, only_for, choices)
    others = {names[0]: {"draft_shown": names[0]} for names in by_headings.values()}
    return _card(preview, pointer, sources, others), preview.table


def _head(preview: Preview, pointer: Pointer, columns: Sequence[Any]) -> html.Thead:
    """Each column's menu of roles, above its name."""
    labels = preview.cells()
    roles = [html.Td()]
    names: list[Any] = [html.Td()]
    for column in columns:
        if column:
            roles.append(html.Td(_role_menu(pointer, column.name, labels.get(column.name))))
            names.append(html.Th(column.name[:_CELL_LETTERS], scope="col"))
        else:
            roles.append(html.Td())
            names.append(html.Th("…", scope="col"))
    return html.Thead([html.Tr(roles, className="roles"), html.Tr(names)])


def _tools(preview: Preview, pointer: Pointer, others: Choices) -> list[Any]:
    tools: list[Any] = []
    if others:
        tools.append(_menu("File to show", "Show another file", others))
    if traits := age_and_sex(preview.table, preview.layout):
        named = " and ".join(name for names in traits.values() for name in names)
        tools.append(button(f"Find who is affected, by {named}", "answer", json.dumps(pointer.giving_all(traits))))
    if pointer.stated != [{}] or pointer.flags:
        tools.append(button("Undo my choices", "undo"))
    return tools


def _card(preview: Preview, pointer: Pointer, sources: Sources, others: Choices) -> list[Any]:
    """`others` are the choices that show another file."""
    columns = _shown_columns(preview)
    head = _head(preview, pointer, columns)
    rows = [*_title_rows(preview, pointer, len(columns)), *_data_rows(preview, pointer, columns, sources)]
    table = html.Table([head, html.Tbody(rows)], className="preview")
    heading = [html.H2(f"How {preview.table.name} is read"), *_tools(preview, pointer, others)]
    hint = "Choose each column's role above it. Click a value to skip its rows, and a grey row to bring it back."
    return [
        html.Div(heading, className="section-title"),
        html.Small(hint),
        html.Div(table, className="across", tabIndex=0),
        *_part_menus(preview, pointer),
    ]
