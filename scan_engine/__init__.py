"""Find outbreaks in counts by area and date.

>>> from scan_engine import Settings, demo, scan
>>> result = scan(demo(), Settings(method="graphscan", k=20, replicates=0))
>>> result.clusters[0].exact
True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.moved import forward

if TYPE_CHECKING:
    from .base.doubts import Doubt
    from .base.errors import InputError
    from .data.dataset import Dataset
    from .detecting.bayes.learning import learn
    from .detecting.result import Cluster, Episode, Result, Rise
    from .evaluation.experiment import evaluate
    from .reading.demo_data import demo
    from .reading.loading import load
    from .settings import Settings
    from .watching import scan
    from .watching.monitoring import monitor

__all__ = [
    "Cluster",
    "Dataset",
    "Doubt",
    "Episode",
    "InputError",
    "Result",
    "Rise",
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
    "Cluster": "detecting.result",
    "Dataset": "data",
    "Doubt": "base.doubts",
    "Episode": "detecting.result",
    "InputError": "base.errors",
    "Result": "detecting.result",
    "Rise": "detecting.result",
    "Settings": "settings",
    "demo": "reading",
    "evaluate": "evaluation",
    "learn": "detecting.bayes.learning",
    "load": "reading",
    "monitor": "watching",
    "scan": "watching",
}

_FOLDERS = {
    "base": "arrays errors jit memo work",
    "data": "adjacency areas dataset neighbourhoods timeline",
    "settings": "catalog settings_file sources",
    "reading": "demo_data",
    "expecting": "baselines cells",
    "detecting": "bayes bayes.detector bayes.learning bayes.likelihood bayes.model bayes.posterior bayes.subset_sums "
    "defaults detector frequentist result significance",
    "watching": "monitoring",
}
forward(
    __name__,
    {name: f"{folder}.{name}" for folder, names in _FOLDERS.items() for name in names.split()}
    | {"options": "settings.fields", "evaluation.plan": "settings.plan", "scanning": "watching.analysis"},
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
