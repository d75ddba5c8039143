"""Stored settings of format 1, in which L had no effect outside the multiscans. They keep their answers."""

from collections.abc import Iterable, Mapping
from typing import Any

from .catalog import MULTISCANS
from .scan_settings import Settings

FORMAT = 1
FORMAT_WITH_PENALTY = 2
"""In this format L counts under every method. It is written only where needed, so older releases read the rest."""


def has_new_penalty(fields: Mapping[str, Any]) -> bool:
    """Whether these settings would mean something else in format 1."""
    return bool(fields.get("penalty")) and fields.get("method", Settings.method) not in MULTISCANS


def format_for(every: Iterable[Mapping[str, Any]]) -> int:
    return FORMAT_WITH_PENALTY if any(map(has_new_penalty, every)) else FORMAT


def unused_penalty_note(name: str) -> str:
    return (
        f"{name} is of format 1, in which ⟦penalty⟧ counts only in a multiscan, so it is not used. "
        f"To use it, write format = {FORMAT_WITH_PENALTY} at the top of the file."
    )
