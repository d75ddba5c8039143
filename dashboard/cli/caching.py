"""Which passes a command may keep on disk."""

import contextlib
from argparse import Namespace
from contextlib import AbstractContextManager

from scan_engine import Dataset, Settings
from scan_engine.watching import pass_on_disk

from .inputs import choices


def kept_between_runs(options: Namespace, data: Dataset, settings: Settings) -> AbstractContextManager[None]:
    """A pass holds counts by area and step. Those of a database were never on this disk, and are not put there."""
    sources, _ = choices(options)
    if sources.get("database"):
        return contextlib.nullcontext()
    return pass_on_disk(data, settings)
