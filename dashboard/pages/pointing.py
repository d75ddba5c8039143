"""What pointing at the Data page's table states. Each function gives the changes to the page's draft."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scan_engine.reading import PARTS_SET_BY, Preview
from scan_engine.settings import EVERY, TIME_ROLES, Layout, options_of

ROLES = {name: spec.label for name, spec in options_of(Layout).items() if spec.section == "role"}
SECOND_PART = "second part"
# The roles that more than one column can have.
_SEVERAL = (
    *("count", "trait", "covariate", "expected", "sd", "case_id", "copy", "row_number", "ignored"),
    *("other_area", "other_longitude", "other_latitude"),
)
_RIVALS = {
    "area": ("longitude", "latitude", "area_digits"),
    "longitude": ("area",),
    "latitude": ("area",),
    "date": (*TIME_ROLES, "name_gives", "step", "mixed", "order", "origin", "dated_by", "year_opens"),
    **dict.fromkeys(TIME_ROLES[1:], ("date", "step", "mixed", "dated_by", "year_opens")),
    "count": ("across", "labels"),
}
"""The parts that are opened again when a column is given a role, since they were about another column."""
_ACROSS = {"area": ("areas",), "date": ("dates", "weeks", "months", "steps")}
_PLACE_PARTS = ("area", "longitude", "latitude")
_TIME_PARTS = (*TIME_ROLES, "name_gives", "step")
Changes = dict[str, str]


@dataclass(frozen=True)
class Pointer:
    """One file's layout as it was `read`, and the layouts that are `stated`, with this file's first."""

    read: Layout
    stated: list[dict[str, Any]]
    flags: Mapping[str, Any]

    def stating(self, **parts: Any) -> Changes:
        """State some parts; None leaves one to be guessed. A flag that set one is cleared, since it would win."""
        flags = [flag for flag, set_by in PARTS_SET_BY.items() if self.flags.get(flag) and parts.keys() & set(set_by)]
        if "count" in parts and self.flags.get("streams") and not self.read.category:
            flags.append("streams")
        set_by_flags = {part: self.read.to_dict().get(part) for flag in flags for part in PARTS_SET_BY.get(flag, ())}
        layout = {**self.stated[0], **set_by_flags, "complete": None, **parts}
        layout = {part: value for part, value in layout.items() if value is not None}
        cleared = {f"draft_{flag}": "" for flag in flags}
        return {"draft_layout": json.dumps([layout, *self.stated[1:]]), **cleared}

    def role_of(self, column: str) -> str | None:
        if column in self.read.named("area")[1:]:
            return SECOND_PART
        return next((role for role in ROLES if column in self.read.named(role)), None)

    def _without(self, *columns: str) -> dict[str, Any]:
        """The parts that take some columns' roles away. Of the ignored columns, only the user's choices stay."""
        roles = {role: self.read.named(role) for role in ROLES if role != "ignored"}
        parts = {role: [name for name in named if name not in columns] for role, named in roles.items()}
        parts = {role: names for role, names in parts.items() if names != roles[role]}
        parts["ignored"] = [name for name in self.stated[0].get("ignored", ()) if name not in columns]
        return {role: names or None for role, names in parts.items()}

    def giving(self, column: str, role: str) -> Changes:
        parts = self._without(column)
        if role == SECOND_PART:
            return self.stating(**parts | {"area": [*self.read.named("area")[:1], column], "area_digits": None})
        columns = [column]
        if role in _SEVERAL:
            others = parts.get(role, self.read.named(role)) or ()
            columns = [*others, column]
        opened = dict.fromkeys(_RIVALS.get(role, ()))
        if self.read.across in _ACROSS.get(role, ()):
            opened |= {"across": None, "labels": None}
        return self.stating(**parts | opened | {role: columns})

    def giving_all(self, roles: Mapping[str, list[str]]) -> Changes:
        parts = self._without(*(name for names in roles.values() for name in names))
        return self.stating(**parts | {role: [*self.read.named(role), *names] for role, names in roles.items()})

    def with_across(self, kind: str, column: str = "") -> Changes:
        opened = _PLACE_PARTS if kind == "areas" else _TIME_PARTS
        parts = self._without(column) | dict.fromkeys(("count", "denominator", "labels", *opened))
        return self.stating(**parts | {"across": kind})

    def with_values(self, values: str, column: str = EVERY) -> Changes:
        stated: dict[str, str] = {}
        if column != EVERY:
            stated = dict(self.read.values or {})  # type: ignore[arg-type]
        return self.stating(values=stated | {column: values}, absent=None)

    def with_header(self, *rows: int, first_row: int | None = None) -> Changes:
        """Other headings are other columns, so nothing else that was stated can stay."""
        opened = dict.fromkeys((*self.stated[0].keys() - {"files", "separator"}, *ROLES))
        changes = self.stating(**opened | {"header": list(rows), "first_row": first_row})
        layout, *others = json.loads(changes["draft_layout"])
        layout = {part: layout[part] for part in ("files", "separator", "header", "first_row") if part in layout}
        return changes | {"draft_layout": json.dumps([layout, *others])}

    def skipping(self, column: str, value: str) -> Changes:
        skip = {name: list(values) for name, values in (self.read.skip or {}).items()}
        return self.stating(skip=skip | {column: [*skip.get(column, ()), value]}, footnotes=self.read.footnotes)

    def keeping(self, row: Mapping[str, str]) -> Changes:
        """Brings back a row that is skipped, with all that are skipped for the same reason."""
        skip = self.read.skip or {}
        rest = {name: [value for value in values if value != row.get(name)] for name, values in skip.items()}
        if all(len(rest[name]) == len(values) for name, values in skip.items()):
            return self.stating(footnotes=False, skip=self.read.to_dict().get("skip"))
        return self.stating(skip={name: values for name, values in rest.items() if values})


def pointer_for(preview: Preview, file: str, only_for: list[str], choices: Mapping[str, Any]) -> Pointer:
    """If the files have different headings, `only_for` names those like `file`. Pointing then changes only them."""
    stated = list(choices.get("layout", ()))
    for_this_file = next((layout for layout in stated if file in layout.get("files", ())), None)
    general = [layout for layout in stated if not layout.get("files")]
    first = for_this_file or {}
    if not first and len(general) == 1:
        first = general[0]
    # What was stated of another file's columns must not stand in the way of pointing at these.
    first = {
        part: value
        for part, value in first.items()
        if part != "files" and (part not in ROLES or all(map(preview.table.find, value)))
    }
    flags = {name: value for name, value in choices.items() if name in (*PARTS_SET_BY, "streams")}
    if not only_for:
        return Pointer(preview.layout, [first], flags)
    others = [layout for layout in stated if layout is not for_this_file]
    return Pointer(preview.layout, [first | {"files": only_for}, *others], flags)
