"""Compiling the kernels, or loading them from disk, before anyone waits for them."""

import contextlib
import os
import threading
import time

from scan_engine import InputError, Settings, scan
from scan_engine.settings import METHODS

from ..pages.session import Source
from .compiling import tiny_feed

_FIRST_PAGE_SECONDS = 3  # the rest can wait while the browser loads


def start_warm_up(start: Source, compiling: threading.Event, compiled: threading.Event) -> None:
    """Warm up in the background. With SCANMAP_WARM_UP=0, each kernel waits for the first request that needs it."""
    if os.environ.get("SCANMAP_WARM_UP") == "0":
        compiled.set()
        return
    compiling.set()
    threading.Thread(target=warm_up, args=(start, compiling, compiled), daemon=True).start()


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
            # The adjacency graph takes seconds to build, and the first connected search would wait.
            _ = start.data.areas.graph
    finally:
        compiled.set()
        compiling.clear()
