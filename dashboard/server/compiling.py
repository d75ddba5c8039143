"""`python -m dashboard.server.compiling`: compile the kernels of a first map, on two cores, and keep them on disk."""

import multiprocessing
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scan_engine import Dataset

_USUAL_SECONDS = 60


def tiny_feed() -> "Dataset":
    """A small simulated feed. It has an outbreak, so that every kernel of the verdict runs."""
    import numpy as np
    import pandas as pd

    from scan_engine import load

    rng = np.random.default_rng(0)
    ids = list("abcdefghijkl")
    counts = pd.DataFrame(rng.poisson(3, (16, len(ids))), pd.date_range("2024-01-01", periods=16, name="date"), ids)
    counts.iloc[-4:, :2] += 20
    return load(pd.DataFrame({"id": ids, "x": rng.random(len(ids)), "y": rng.random(len(ids))}), counts)


def _compile(settings: dict[str, Any], alarm: bool) -> None:
    from scan_engine import Settings, scan

    result = scan(tiny_feed(), Settings(k=4, replicates=2, **settings), alarm=alarm)
    if alarm:
        result.to_dict()


def main() -> None:
    # The default search is as slow to compile as all the other kernels, so it gets a process of its own.
    # With the moving-average baseline, that process compiles nothing else.
    parts = [({"score": "poisson", "baseline": "moving-average"}, False), ({"method": "circles"}, True)]
    processes = [multiprocessing.Process(target=_compile, args=part) for part in parts]
    started = time.monotonic()
    print(f"Compiling the scan engine. This takes about {_USUAL_SECONDS} seconds, once.", file=sys.stderr)
    for process in processes:
        process.start()
    for process in processes:
        while process.is_alive():
            process.join(1)
            if sys.stderr.isatty():
                print(f"\r{time.monotonic() - started:.0f} seconds", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)


if __name__ == "__main__":
    main()
