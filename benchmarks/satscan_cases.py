"""The parameter files in shared/cases against SaTScan 10.3.2's CPU times as recorded there, and two large studies."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scan_engine import Settings, load, scan

from .measuring import SHARED, heading, one_thread, row, seconds, timed

_WORTH_TIMING = 0.4
_FILES = "[Input]\nCaseFile=s.cas\nCoordinatesFile=s.geo\nCoordinatesType=0\nStartDate=2023/1/1\nEndDate=2023/12/31\n"
_DAILY_JOB = """PrecisionCaseTimes=3
[Analysis]
AnalysisType=4
ModelType=2
TimeAggregationUnits=3
MaxTemporalSizeInterpretation=1
MaxTemporalSize=30
AdjustForWeeklyTrends=y
MonteCarloReps=99
"""
_MANY_POINTS = "PrecisionCaseTimes=0\nPopulationFile=s.pop\n[Analysis]\nAnalysisType=1\nModelType=0\n"


def _whole_command(path: Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "dashboard", "scan", "--prm", path], check=True, capture_output=True)
    return time.perf_counter() - start


def _simulated(folder: Path, locations: int, cases: int, analysis: str) -> Path:
    rng = np.random.default_rng(0)
    people = rng.integers(100, 5000, locations)
    homes = rng.choice(locations, cases, p=people / people.sum())
    days = rng.integers(0, 365, cases)
    dates = np.char.replace((np.datetime64("2023-01-01") + days).astype(str), "-", "/")
    files = {
        "geo": [f"L{place} {x:.4f} {y:.4f}" for place, (x, y) in enumerate(100 * rng.random((locations, 2)))],
        "pop": [f"L{place} 2023 {population}" for place, population in enumerate(people)],
        "cas": [
            f"L{home} 1 {date if analysis is _DAILY_JOB else ''}"
            for home, date in zip(homes, dates.tolist(), strict=True)
        ],
        "prm": [_FILES + analysis],
    }
    for ending, lines in files.items():
        (folder / f"s.{ending}").write_text("\n".join(lines) + "\n")
    return folder / "s.prm"


def _long_studies() -> None:
    """Simulated records on 60 random points, with windows of up to half the period."""
    heading("Long retrospective study", "Wall")
    ellipses: dict[str, Any] = {"ellipses": (1.5, 2, 3, 4, 5), "angles": (4, 6, 9, 12, 15), "replicates": 0}
    studies: list[tuple[str, int, int, dict[str, Any]]] = [
        (
            "Exponential, 63 records in 2,191 days, 999 replicates",
            63,
            2191,
            {"model": "exponential", "replicates": 999},
        ),
        *(
            (f"Ellipses, {cases:,} cases in 744 days, no replicates", cases, 744, ellipses)
            for cases in (100, 400, 5000)
        ),
    ]
    for name, cases, days, chosen in studies:
        rng = np.random.default_rng(0)
        ids = [f"p{place}" for place in range(60)]
        points = pd.DataFrame({"id": ids, "x": rng.random(60), "y": rng.random(60), "population": 1000})
        dates = np.datetime64("2018-01-01") + np.append([0, days - 1], rng.integers(0, days, cases - 2))
        records = pd.DataFrame({"date": dates, "id": rng.choice(ids, cases)})
        if "model" in chosen:
            data = load(points, records.assign(time=rng.exponential(50, cases)), outcome="time", step="day")
        else:
            data = load(points, records, step="day")
            data = replace(data, counts=np.nan_to_num(data.counts))
            chosen = chosen | {"score": "kulldorff", "baseline": "population"}
        settings = Settings(study="retrospective", method="circles", k="all", w_max=days // 2, **chosen)
        scan(data, settings.replace(w_max=2))
        row(name, seconds(timed(partial(scan, data, settings), 1, False).wall))


def main() -> None:
    folder = SHARED.parent / "cases"
    heading("Analysis", "SaTScan, CPU", "Ours, one thread", "Times as fast", "The whole command")
    for topic in ("prm", "prm_models"):
        for case in json.loads((folder / f"{topic}.json").read_text("utf-8")):
            path = folder / case["args"].split()[-1]
            satscan_cpu = float(case["source"].split()[3])
            if satscan_cpu > _WORTH_TIMING:
                with one_thread():
                    scanmap_cpu = timed(partial(scan, load(prm=path))).cpu
                times = (
                    seconds(satscan_cpu),
                    seconds(scanmap_cpu),
                    f"{satscan_cpu / scanmap_cpu:.0f}",
                    seconds(_whole_command(path)),
                )
                row(case["name"].capitalize(), *times)
    _long_studies()
    heading("Simulated study", "The whole command, two cores", "Most memory so far")
    for name, runs, *study in (
        ("Daily job", 3, 2000, 20_000, _DAILY_JOB),
        ("25,000 points", 1, 25_000, 20_000, _MANY_POINTS),
    ):
        with tempfile.TemporaryDirectory() as place:
            path = _simulated(Path(place), *study)  # type: ignore[arg-type]
            wall = float(np.median([_whole_command(path) for _ in range(runs)]))
        row(name, seconds(wall), f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:,.0f} MB")
