"""Modules that have moved since they were released. Importing an old name gives the contents of the new one."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Both sides are under `scan_engine`. A package comes before its modules.
MOVED = {
    "adjacency": "data.adjacency",
    "areas": "data.areas",
    "arrays": "base.arrays",
    "baselines": "expecting.baselines",
    "bayes": "detecting.bayes",
    "bayes.detector": "detecting.bayes.detector",
    "bayes.learning": "detecting.bayes.learning",
    "bayes.likelihood": "detecting.bayes.likelihood",
    "bayes.model": "detecting.bayes.model",
    "bayes.posterior": "detecting.bayes.posterior",
    "bayes.subset_sums": "detecting.bayes.subset_sums",
    "catalog": "settings.catalog",
    "cells": "expecting.cells",
    "dataset": "data.dataset",
    "defaults": "detecting.defaults",
    "demo_data": "reading.demo_data",
    "detector": "detecting.detector",
    "errors": "base.errors",
    "frequentist": "detecting.frequentist",
    "jit": "base.jit",
    "memo": "base.memo",
    "monitoring": "watching.monitoring",
    "neighbourhoods": "data.neighbourhoods",
    "options": "settings.fields",
    "result": "detecting.result",
    "scanning": "watching.analysis",
    "settings_file": "settings.settings_file",
    "significance": "detecting.significance",
    "sources": "settings.sources",
    "timeline": "data.timeline",
    "work": "base.work",
}


class _Alias(ModuleType):
    """Stands in for a module, which is imported only when one of its names is asked for."""

    def __init__(self, old_name: str, new_name: str) -> None:
        super().__init__(old_name, f"The released name of `{new_name}`.")
        self.__spec__ = ModuleSpec(old_name, loader=None)
        self.__path__ = []  # so that an alias can hold others
        self._new_name = new_name

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return dir(self)
        # Tools ask every loaded module for names such as __file__, and that must not import numba.
        if name.startswith("_"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(self._new_name), name)

    def __dir__(self) -> list[str]:
        return [name for name in dir(import_module(self._new_name)) if not name.startswith("_")]


def add_aliases(package: str) -> None:
    """Python looks in `sys.modules` before it looks for a file, so the old names need no files and no import hook."""
    for old_name, new_name in MOVED.items():
        alias = _Alias(f"{package}.{old_name}", f"{package}.{new_name}")
        sys.modules[alias.__name__] = alias
        parent, _, last_part = alias.__name__.rpartition(".")
        setattr(sys.modules[parent], last_part, alias)
