"""Timing a SaTScan binary on the same circles, on one thread."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import psutil

from scan_engine import Dataset, Settings


def _parameters(folder: Path, data: Dataset, settings: Settings) -> dict[str, dict[str, object]]:
    dated = data.timeline.step is not None
    time_unit = 3 if dated else 0  # SaTScan's codes for days, and for no dates
    first, last = (str(day).replace("-", "/") for day in data.timeline.edges[[0, -2]])
    limited = isinstance(settings.k, int)
    return {
        "Input": {
            "CaseFile": folder / "data.cas",
            "PrecisionCaseTimes": time_unit,
            "StartDate": first if dated else "2000/1/1",
            "EndDate": last if dated else "2000/12/31",
            "PopulationFile": folder / "data.pop",
            "CoordinatesFile": folder / "data.geo",
            "CoordinatesType": 0,
        },
        "Analysis": {
            "AnalysisType": 4 if dated else 1,  # prospective space-time, or purely spatial
            "ModelType": 0,
            "ScanAreas": 1,
            "TimeAggregationUnits": time_unit,
            "TimeAggregationLength": 1,
        },
        "Output": {"ResultsFile": folder / "results.txt"},
        "Spatial Window": {
            "MaxSpatialSizeInPopulationAtRisk": 100 * settings.max_share,
            # A second population of one for each area limits the number of areas.
            "UseMaxCirclePopulationFileOption": "y" if limited else "n",
            "MaxSpatialSizeInMaxCirclePopulationFile": 100 * int(settings.k or 0) / len(data.areas) if limited else 50,
            "MaxCirclePopulationFile": folder / "data.max",
        },
        "Temporal Window": {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": settings.w_max},
        "Inference": {"PValueReportType": 1, "MonteCarloReps": settings.replicates},
        "Run Options": {"NumberParallelProcesses": 1},
        "System": {"Version": "10.3.2"},
    }


def cpu_time(binary: str, data: Dataset, settings: Settings) -> float:
    assert data.areas.xy is not None and data.population is not None
    dates = [str(date or "").replace("-", "/") for date in data.timeline.dates]
    files = {
        "geo": [f"{area} {x} {y}" for area, (x, y) in enumerate(data.areas.xy)],
        "pop": [f"{area} 2000 {people}" for area, people in enumerate(data.population.at(0))],
        "max": [f"{area} 1" for area in range(len(data.areas))],
        "cas": [
            f"{area} {cases:.0f} {dates[step]}" for (step, area), cases in np.ndenumerate(data.counts[0]) if cases > 0
        ],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files["prm"] = []
        for title, parameters in _parameters(folder, data, settings).items():
            files["prm"] += [f"[{title}]", *(f"{key}={value}" for key, value in parameters.items())]
        for ending, lines in files.items():
            (folder / f"data.{ending}").write_text("\n".join(lines) + "\n")
        before = psutil.Process().cpu_times()
        run = subprocess.run([binary, folder / "data.prm"], capture_output=True, text=True)
        after = psutil.Process().cpu_times()
        if not (folder / "results.txt").exists():
            raise SystemExit(f"SaTScan wrote no results:\n{run.stdout}{run.stderr}")
    return after.children_user + after.children_system - before.children_user - before.children_system
