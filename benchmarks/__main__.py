"""python -m benchmarks [PART ...] [--satscan PATH]"""

import argparse
import os
import platform
import subprocess
import sys
import timeit
from importlib import import_module

SPEED = ("peers", "satscan_cases", "graphscan", "national", "start_up", "page", "sessions", "projects", "tuning")
PARTS = (
    *SPEED,
    "real_outbreaks",
    "all_clear",
    "usual",
    "groups",
    "point_sources",
    "verdict",
    "posterior",
    "detection",
    "limits",
    "memory",
)


def _pace() -> float:
    """The time for a fixed loop, since a shared machine's speed varies."""
    return timeit.timeit("sum(i * i for i in range(10**7))", number=1)


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the figures in docs/ as Markdown tables.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}. Default: those of speed.")
    parser.add_argument("--satscan", metavar="PATH", help="SaTScan's batch program, to time beside ours.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if options.satscan:
        os.environ["SATSCAN"] = options.satscan
    if len(options.parts) == 1:
        before = _pace()
        import_module(f"benchmarks.{options.parts[0]}").main()
        print(f"\nPace before and after {options.parts[0]}: {before:.2f} s, {_pace():.2f} s", flush=True)
        return
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    for part in options.parts or SPEED:  # each in its own process, for its own peak memory
        subprocess.run([sys.executable, "-m", "benchmarks", part], check=True)


if __name__ == "__main__":
    main()
