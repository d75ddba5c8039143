"""A line list's second date: when each case was reported."""

from ..sources.names import words
from ..sources.table import Column
from .date_formats import date_share
from .reader import Draft

_REPORTED = {"report", "reported", "reporting", "notified", "notification", "received", "entered", "meldedatum"}


def report_column(draft: Draft) -> Column | None:
    """The only one of several columns of dates that is named for reports."""
    if draft.layout.reported is not None or draft.layout.count:
        return None
    columns = [*draft.columns("date"), *draft.free().columns[:200]]
    dated = [column for column in columns if date_share(column) > 0.3 and "person" not in column.roles]
    candidates = [column for column in dated if _REPORTED & set(words(column.name))]
    if len(candidates) == 1 and len(dated) > 1 and candidates[0] not in draft.columns("date"):
        return candidates[0]
    return None
