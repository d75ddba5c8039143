"""The parameter files in shared/cases, against SaTScan 10.3.2's CPU times as recorded there."""

import json
import subprocess
import sys
import time
from functools import partial

from scan_engine import load, scan

from .measuring import SHARED, heading, one_thread, row, seconds, timed


def main() -> None:
    folder = SHARED.parent / "cases"
    heading("Analysis", "SaTScan, CPU", "Ours, one thread", "Times as fast", "Wall, two cores", "The whole command")
    for case in json.loads((folder / "prm.json").read_text("utf-8")):
        path, theirs = folder / case["args"].split()[-1], float(case["source"].split()[3])
        work = partial(scan, load(prm=path))
        with one_thread():
            alone = timed(work).cpu
        together, start = timed(work, warm=False).cells()[1], time.perf_counter()
        subprocess.run([sys.executable, "-m", "dashboard", "scan", "--prm", path], check=True, capture_output=True)
        row(
            case["name"].capitalize(),
            seconds(theirs),
            seconds(alone),
            f"{theirs / alone:.0f}",
            together,
            seconds(time.perf_counter() - start),
        )
