"""Keeping released module names importable after their files have moved."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Forwarder(MetaPathFinder, Loader):
    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._homes[module.__name__])


def forward(package: str, homes: Mapping[str, str]) -> None:
    """Make each old name in `package` import the module at its new one."""
    sys.meta_path.insert(0, _Forwarder({f"{package}.{old}": f"{package}.{new}" for old, new in homes.items()}))
