"""Compiling the kernels, or loading them from disk, before anyone waits for them."""

import contextlib
import threading
import time

from scan_engine import InputError, Settings, scan
from scan_engine.settings import METHODS

from ..pages.session import Source
from .compiling import tiny_feed

_FIRST_PAGE_SECONDS = 3  # the rest can wait while the browser loads


def warm_up(start: Source, compiling: threading.Event, compiled: threading.Event) -> None:
    try:
        data = tiny_feed()
        for method in (start.settings.method, "fss"):
            scan(data, Settings(method=method, k=4, replicates=2))
        compiled.set()
        time.sleep(_FIRST_PAGE_SECONDS)
        for method in METHODS:
            scan(data, Settings(method=method, k=4, replicates=2))
        scan(data, Settings(score="kulldorff", replicates=2))
        with contextlib.suppress(InputError):
            _ = (
                start.data.areas.graph
            )  # the adjacency graph takes seconds to build, and the first connected search would wait
    finally:
        compiled.set()
        compiling.clear()
