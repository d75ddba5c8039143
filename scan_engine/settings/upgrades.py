"""Stored settings of format 1, in which L had no effect outside the multiscans. They keep their answers."""

from collections.abc import Iterable, Mapping
from typing import Any

from .catalog import MULTISCANS
from .scan_settings import Settings

FORMAT = 1
FORMAT_WITH_PENALTY = 2
"""In this format L counts under every method, and there are layouts. It is written only where needed."""


def has_new_penalty(fields: Mapping[str, Any]) -> bool:
    """Whether these settings would mean something else in format 1."""
    return bool(fields.get("penalty")) and fields.get("method", Settings.method) not in MULTISCANS


def format_for(every: Iterable[Mapping[str, Any]], choices: Mapping[str, Any] | None = None) -> int:
    """The oldest format that can hold these settings, and these `choices` of how to read."""
    has_layout = any((choices or {}).get(name) for name in ("layout", "unreadable", "area_coordinates"))
    return FORMAT_WITH_PENALTY if has_layout or any(map(has_new_penalty, every)) else FORMAT


def unused_penalty_note(name: str) -> str:
    return (
        f"{name} is of format 1, in which ⟦penalty⟧ counts only in a multiscan, so it is not used. "
        f"To use it, write format = {FORMAT_WITH_PENALTY} at the top of the file."
    )
