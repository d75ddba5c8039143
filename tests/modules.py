"""Modules as a new process would have them."""

import importlib.util


def imported_afresh(module):
    """A second copy, which reads the environment again and shares no state with the first."""
    copy = importlib.util.module_from_spec(module.__spec__)
    module.__spec__.loader.exec_module(copy)
    return copy
