"""Modules and keywords that have been renamed since they were released. An old name gives what the new one does."""

import functools
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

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


def renamed_keyword(old_name: str, new_name: str) -> Callable[[Class], Class]:
    """Lets a class be made with a keyword's released name."""

    def accept(owner: Any) -> Any:
        original = owner.__init__

        @functools.wraps(original)
        def initialise(self: Any, *arguments: Any, **keywords: Any) -> None:
            if old_name in keywords:
                keywords[new_name] = keywords.pop(old_name)
            original(self, *arguments, **keywords)

        owner.__init__ = initialise
        return owner

    return accept
