"""Find outbreaks in counts by area and date.

>>> from scan_engine import Settings, demo, scan
>>> result = scan(demo(), Settings(method="graphscan", k=20, replicates=0))
>>> result.clusters[0].exact
True
"""

import lazy_loader

from .base.released import add_aliases

__version__ = "2.0.0"

# The names in __init__.pyi are imported on first use, so that `scanmap --help` need not wait for numba and pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

add_aliases(__name__)
