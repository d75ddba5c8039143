"""Find outbreaks in counts by area and date.

>>> from scan_engine import Settings, demo, scan
>>> result = scan(demo(), Settings(method="graphscan", k=20, replicates=0))
>>> result.clusters[0].exact
True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bayes.learning import learn
    from .dataset import Dataset
    from .demo_data import demo
    from .errors import InputError
    from .evaluation.experiment import evaluate
    from .monitoring import monitor
    from .reading.loading import load
    from .result import Cluster, Result
    from .scanning import scan
    from .settings import Settings

__all__ = [
    "Cluster",
    "Dataset",
    "InputError",
    "Result",
    "Settings",
    "demo",
    "evaluate",
    "learn",
    "load",
    "monitor",
    "scan",
]

# Imported on first use, so that `scanmap --help` need not wait for numba and pandas.
_HOMES = {
    "Cluster": "result",
    "Dataset": "dataset",
    "InputError": "errors",
    "Result": "result",
    "Settings": "settings",
    "demo": "demo_data",
    "evaluate": "evaluation.experiment",
    "learn": "bayes.learning",
    "load": "reading.loading",
    "monitor": "monitoring",
    "scan": "scanning",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
