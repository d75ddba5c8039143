"""A SaTScan parameter file's analysis as our settings. An option that SaTScan itself would ignore is ignored."""

import math
from typing import Any

from ...data.timeline import STEP_DAYS, Timeline
from ...settings import MODELS
from ...settings.study_settings import FURTHER
from .prm import PURELY_SPATIAL, Parameters

_ANALYSES = range(1, 8)
_TEMPORAL = (2, 6, 7)
_SPACE_TIME = (3, 4)
_PROSPECTIVE = (4, 6)
_VARIATION_IN_TRENDS = 5
_SEASONAL = 7
_ALIVE = 1
_FLEXIBLE = 2
_GIVEN_TREND = 2  # a log-linear trend whose percentage is in the file
_TRENDS = {0: None, 1: "levels", 2: "log-linear", 3: "log-linear", 4: "strata"}
_DAYS_BETWEEN_RUNS = {
    0: None,
    1: 1,
    2: STEP_DAYS["year"] / 52,
    3: STEP_DAYS["month"],
    4: STEP_DAYS["quarter"],
    5: STEP_DAYS["year"],
}
_LISTED = 500
_LISTED_WITH_NO_REPLICATES = 10
_WITH_A_GUMBEL_TAIL = {
    "kulldorff": (PURELY_SPATIAL, *_SPACE_TIME),
    "bernoulli": (PURELY_SPATIAL, *_SPACE_TIME),
    "permutation": _SPACE_TIME,
    "ordinal": (PURELY_SPATIAL,),
    "multinomial": (PURELY_SPATIAL,),
}


def _dates(prm: Parameters, key: str) -> str:
    return "..".join(str(prm.date(key, text.strip())) for text in prm.text(key).split(",", 1))


def _study(analysis: int, windows: int) -> str:
    if analysis == _SEASONAL:
        return "seasonal"
    if windows == _ALIVE:
        return "prospective"
    return "retrospective"


def _time(prm: Parameters, analysis: int, timeline: Timeline) -> dict[str, Any]:
    whole_period = prm.on("IncludePurelySpatial") and analysis in _SPACE_TIME
    whole_map = prm.on("IncludePurelyTemporal") and analysis in _SPACE_TIME
    if analysis == PURELY_SPATIAL:
        return {"study": "prospective", "block": timeline.length, "w_max": 1}
    block = max(int(prm.number("TimeAggregationLength", 1)), 1)
    longest = prm.number("MaxTemporalSize", 50)
    if analysis == _VARIATION_IN_TRENDS:
        return {"study": "retrospective", "block": block}
    if analysis == _SEASONAL:
        steps = round(STEP_DAYS["year"] / timeline.days)
    else:
        steps = timeline.length
    if not prm.number("MaxTemporalSizeInterpretation"):  # the size is a percentage of the period
        longest = math.floor(steps * longest / 100)
    if analysis in _PROSPECTIVE:
        windows = _ALIVE
    else:
        windows = prm.choice("IncludeClusters", range(3))
    settings: dict[str, Any] = {
        "study": _study(analysis, windows),
        "block": block,
        "w_min": max(math.ceil(prm.number("MinimumTemporalClusterSize", 1) / block), 1),
        "w_max": max(int(longest // block), 1),
        "with_whole_period": whole_period,
        "with_whole_map": whole_map,
    }
    if windows == _FLEXIBLE and analysis != _SEASONAL:
        settings |= {"starts": _dates(prm, "IntervalStartRange"), "ends": _dates(prm, "IntervalEndRange")}
    unit = prm.choice("ProspectiveFrequencyType", _DAYS_BETWEEN_RUNS)
    every = prm.number("ProspectiveFrequency", 1)
    if analysis in _PROSPECTIVE and (unit or every > 1):
        days_in_unit = unit or block * timeline.days
        settings["run_every"] = max(every, 1) * days_in_unit
    return settings


def _size_limits(prm: Parameters, ending: str = "") -> tuple[float, float | None, float | None]:
    """The share of the population, the radius, and the share of the file of circle sizes."""
    by_radius = prm.on(f"UseDistanceFromCenterOption{ending}") and not prm.on("UseNeighborsFile")
    by_file = prm.on(f"UseMaxCirclePopulationFileOption{ending}")
    share = prm.number(f"MaxSpatialSizeInPopulationAtRisk{ending}", 50) / 100
    radius = circle_share = None
    if by_radius:
        radius = prm.number(f"MaxSpatialSizeInDistanceFromCenter{ending}")
    if by_file:
        circle_share = prm.number(f"MaxSpatialSizeInMaxCirclePopulationFile{ending}", 50) / 100
    return share, radius, circle_share


def _space(prm: Parameters, analysis: int) -> dict[str, Any]:
    share, radius, circle_share = _size_limits(prm)
    if "circle_sizes" in prm.map_files():
        circle_share = circle_share or 1
    settings: dict[str, Any] = {"max_share": share, "r": radius, "circle_share": circle_share}
    if prm.on("UseReportOnlySmallerClusters"):
        share, radius, circle_share = _size_limits(prm, "_Reported")
        settings |= {"listed_share": share, "listed_r": radius, "listed_circle_share": circle_share}
    if prm.choice("SpatialWindowShapeType", (False, True)) and analysis not in _TEMPORAL:
        settings["ellipses"] = prm.text("EllipseShapes", "1.5,2,3,4,5")
        settings["angles"] = prm.text("EllipseAngles", "4,6,9,12,15")
        settings["ellipse_penalty"] = prm.choice("NonCompactnessPenalty", {0: 0, 1: 0.5, 2: 1}, 1)
    is_isotonic = prm.on("IsotonicScan") and analysis == PURELY_SPATIAL
    return settings | {"whole_map": analysis in _TEMPORAL, "isotonic": is_isotonic}


def _adjustments(prm: Parameters, analysis: int) -> dict[str, Any]:
    model = prm.model
    kind = prm.number("TimeTrendAdjustmentType")
    trends = {"kulldorff": _TRENDS, "bernoulli": {0: None, 4: "strata"}}.get(model, {0: None})
    trend = None
    if analysis != PURELY_SPATIAL:
        trend = prm.choice("TimeTrendAdjustmentType", trends)
    if trend == "strata":
        stratum_length = prm.number("TimeStratifiedAdjLength", 1)
        if stratum_length not in (1, prm.number("TimeAggregationLength", 1)):
            raise prm.lacking("TimeStratifiedAdjLength")
    if prm.on("AdjustForWeeklyTrends") and model != "permutation":
        raise prm.lacking("AdjustForWeeklyTrends", "outside the permutation model")
    spatial_adjustments = {0: False}
    if model == "kulldorff":
        spatial_adjustments |= {1: True, 2: True}
    by_area = prm.choice("SpatialAdjustmentType", spatial_adjustments)
    has_several = len(list(prm.data_sets())) > 1
    trend_percent = None
    if trend and kind == _GIVEN_TREND:
        trend_percent = prm.number("TimeTrendPercentage")
    return {
        "trend": trend,
        "trend_percent": trend_percent,
        "by_weekday": prm.on("AdjustForWeeklyTrends"),
        "area_levels": by_area and analysis in _SPACE_TIME,
        "add_scores": has_several,
        "net_scores": has_several and bool(prm.number("MultipleDataSetsPurposeType")),
    }


def _direction(prm: Parameters) -> dict[str, Any]:
    direction = prm.choice("ScanAreas", {1: "high", 2: "low", 3: "both"}, 1)
    fewest_high = prm.number("MinimumCasesInHighRateClusters", 2)
    fewest_low = prm.number("MinimumCasesInLowRateClusters")
    if prm.model == "rank":  # SaTScan's "high rates" are many people for their sum of ranks, so low ranks
        direction = {"high": "low", "low": "high"}.get(direction, direction)
        fewest_high, fewest_low = fewest_low, fewest_high
    settings = {"direction": direction, "min_cases": fewest_high, "min_cases_low": fewest_low}
    for name, side in (("min_risk", "High"), ("max_risk", "Low")):
        if prm.on(f"RiskLimit{side}Clusters"):
            settings[name] = prm.number(f"RiskThreshold{side}Clusters", 1)
        else:
            settings[name] = 1
    return settings


def _inference(prm: Parameters, analysis: int) -> dict[str, Any]:
    kind = prm.choice("PValueReportType", ("default", "standard", "sequential", "gumbel"))
    is_high = prm.number("ScanAreas", 1) == 1 or not MODELS[prm.model].has_direction
    settings: dict[str, Any] = {
        "replicates": int(prm.number("MonteCarloReps", 999)),
        "gumbel": kind == "gumbel",
        "gumbel_tail": kind == "default" and is_high and analysis in _WITH_A_GUMBEL_TAIL.get(prm.model, ()),
        "alarm_every": 20,  # p <= 0.05
    }
    if prm.on("IterativeScan"):
        settings["iterations"] = max(int(prm.number("IterativeScanMaxIterations", 10)), 1)
        settings["iteration_p"] = prm.number("IterativeScanMaxPValue", 0.05)
    if prm.on("PerformStandardDrilldown") and analysis not in _TEMPORAL:
        settings["drilldown"] = True
        settings["drilldown_p"] = _drilldown_p(prm, analysis)
        settings["drilldown_areas"] = max(int(prm.number("DrilldownMinimumClusterLocations", 2)), 2)
        settings["drilldown_cases"] = prm.number("DrilldownMinimumClusterCases", 10)
    return settings


def _drilldown_p(prm: Parameters, analysis: int) -> float:
    """In a prospective analysis the cutoff may be a recurrence interval, in days."""
    cutoff = prm.number("DrilldownClusterCutoff", prm.number("DrilldownClusterPvalueCutoff", 0.05))
    if cutoff > 1 and analysis in _PROSPECTIVE:
        return 1 / cutoff
    return cutoff


def _listing(prm: Parameters, analysis: int) -> dict[str, Any]:
    is_hierarchical = prm.on("ReportHierarchicalClusters", "y")
    allows_gini = analysis == PURELY_SPATIAL and prm.model in ("kulldorff", "bernoulli")
    by_gini = prm.on("ReportGiniClusters") and allows_gini and not prm.on("IterativeScan")
    most = _LISTED if prm.number("MonteCarloReps", 999) else _LISTED_WITH_NO_REPLICATES
    lists_several = is_hierarchical or by_gini or analysis in _TEMPORAL
    settings = {
        "further": prm.choice("CriteriaForReportingSecondaryClusters", FURTHER),
        "clusters": most if lists_several else 1,
        "drop_commonplace": True,
    }
    if by_gini:
        settings["gini"] = "beside" if is_hierarchical else "only"
        settings["gini_p"] = prm.number("GiniIndexClustersPValueCutOff", 0.05)
        settings["gini_shares"] = [percent / 100 for percent in prm.numbers("SpatialMaxima")]
    return settings


def settings_of(prm: Parameters, timeline: Timeline) -> dict[str, Any]:
    """The `Settings` fields that a parameter file asks for. The timeline is the study period."""
    analysis = prm.choice("AnalysisType", dict(zip(_ANALYSES, _ANALYSES, strict=True)), 1)
    model = prm.model
    if analysis == _VARIATION_IN_TRENDS:
        prm.choice("TimeTrendType", {0: "linear"})
        model = prm.choice("ModelType", {0: "trends"})
    score = MODELS[model].score
    return {
        "method": "circles",
        "k": "all",
        "model": None if model == score else model,
        "score": score,
        "baseline": "population" if score == "kulldorff" else "auto",
        "totals": "period",
        **_direction(prm),
        **_time(prm, analysis, timeline),
        **_space(prm, analysis),
        **_adjustments(prm, analysis),
        **_inference(prm, analysis),
        **_listing(prm, analysis),
    }
