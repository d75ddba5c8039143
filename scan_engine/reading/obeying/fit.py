"""Finding a layout's columns in a table, and saying so where they are not there."""

from ...base.errors import InputError, Message, Topic, some
from ...settings import options_of
from ...settings.layout import ROLES, Layout
from ..sources.table import Column, Table


class MisfitError(InputError):
    """A file is not laid out as its layout says."""

    def __init__(self, file: str, change: str) -> None:
        remedy = "Put the file right, or change the ⟦layout⟧."
        self.file = file
        self.change = Message(f"{file} does not fit the layout: {change}.", Topic.MISFIT)
        super().__init__(Message(f"{self.change.marked} {remedy}", Topic.MISFIT))


def lacking(table: Table, layout: Layout) -> list[str]:
    """The columns that a layout uses and a table lacks, each with its role."""
    labels = {role: options_of(Layout)[role].label.lower() for role in ROLES if role != "ignored"}
    return [
        f"{name!r} ({label})" for role, label in labels.items() for name in layout.named(role) if not table.find(name)
    ]


def check_fit(table: Table, layout: Layout) -> None:
    if lacks := lacking(table, layout):
        raise MisfitError(table.name, f"it has no column {some(lacks)}. Its columns are {table.headers()}")


def columns_of(table: Table, layout: Layout, *roles: str) -> list[Column]:
    return [column for role in roles for name in getattr(layout, role) or () if (column := table.find(name))]


def one_of(table: Table, layout: Layout, role: str) -> Column | None:
    columns = columns_of(table, layout, role)
    if len(columns) > 1:
        raise InputError(f"The ⟦layout⟧ gives {some(column.name for column in columns)} one role, {role}. Keep one.")
    return columns[0] if columns else None


def without_a_role(table: Table, layout: Layout) -> list[Column]:
    named = {*columns_of(table, layout, *ROLES), *map(table.find, (layout.marks or {}).values())}
    return [column for column in table.columns if column not in named]
