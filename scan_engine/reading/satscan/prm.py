"""A SaTScan parameter file as our settings, and the files that it names."""

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...base.errors import InputError, some
from ...data.timeline import numbered_date
from ...settings.scan_settings import FURTHER
from .field_maps import ONE_COUNT, FieldMap

_SCORES = {0: "kulldorff", 1: "bernoulli", 2: "permutation"}
_OTHER_MODELS = {
    3: "ordinal", 4: "exponential (survival)", 5: "normal", 6: "continuous Poisson", 7: "multinomial", 8: "rank",
    9: "uniform time", 10: "batched",
}  # fmt: skip
_OTHER_ANALYSES = {5: "spatial variation in temporal trends", 7: "seasonal"}
_UNITS = {1: "year", 2: "month", 3: "day", 4: "step"}
_TRENDS = {0: None, 1: "levels", 2: "log-linear", 3: "log-linear", 4: "strata"}
_PURELY_SPATIAL, _TEMPORAL, _PROSPECTIVE = 1, (2, 6), (4, 6)
_LISTED = 20
# These say only what SaTScan writes and how it runs, or matter only beside an option that is refused.
_IDLE_SECTIONS = {
    "output",
    "notifications",
    "line list",
    "temporal output",
    "other output",
    "run options",
    "system",
    "data checking",
}
_IDLE = re.compile(
    r"DataSet\d+-Name|(Control|Population|Coordinates|Grid|MaxCirclePopulation|MultipleLocations)File\d*(-Source\w+)?|\w+Filename"
    r"|MaxS\w+|Interval(Start|End)Range|Risk\w+|TimeTrend(Percentage|Type)|TimeStratifiedAdjLength|EarlyTerminationThreshold"
    r"|ReportGumbel|Prospective\w+|IterativeScanMax\w+|Drilldown\w+|NumBootstrapReplications|OliveiraPvalueCutoff"
    r"|Power\w+|CriticalValue\w+|NumberPowerReplications|ReportPower\w+|Launch\w+|\w+KML\w*|Gini\w+|ReportGiniIndex\w+"
    r"|SpatialMaxima|Ellipse\w+|NonCompactnessPenalty|PrintSimulated\w+|MultipleDataSetsPurposeType|Minimum\w+|MaxTemporal\w+"
    r"|TimeAggregation\w+|IncludeClusters|PurposeLocationsNetworkFile|Use\w+Option_Reported|CoordinatesType"
    r"|CriteriaForReportingSecondaryClusters",
    re.IGNORECASE,
)


class DataSet(NamedTuple):
    name: str
    files: dict[str, str]  # each one's key, by `load`'s keyword


class Parameters:
    """Each option that is asked for counts as understood. Any other that is switched on is refused."""

    def __init__(self, name: str, text: str) -> None:
        self.name, section = name, ""
        self._values: dict[str, tuple[str, str]] = {}
        self._understood: set[str] = set()
        for line in map(str.strip, text.splitlines()):
            if line.startswith("["):
                section = line.strip("[]").lower()
            elif "=" in line and not line.startswith((";", "#")):
                key, _, value = (part.strip() for part in line.partition("="))
                self._values[key.lower()] = key, value
                self._understood |= {key.lower()} if section in _IDLE_SECTIONS or _IDLE.fullmatch(key) else set()
        if not self.text("CaseFile"):
            raise InputError(
                f"{name} names no CaseFile. If it is from an old SaTScan, open and save it in a later one."
            )

    def text(self, key: str, default: str = "") -> str:
        self._understood.add(key.lower())
        return self._values.get(key.lower(), ("", ""))[1] or default

    def on(self, key: str, default: str = "n") -> bool:
        return self.text(key, default).lower() in ("y", "yes", "1", "true")

    def number(self, key: str, default: float = 0) -> float:
        try:
            if math.isfinite(value := float(self.text(key, str(default)))):
                return value
        except ValueError:
            pass
        raise InputError(f"{self.name}: {key} should be a number, not {self.text(key)[:40]!r}. Correct it.")

    def choice(self, key: str, choices: Any, default: int = 0) -> Any:
        if (value := self.number(key, default)) not in choices:
            raise self.lacking(key)
        return choices[int(value)]

    def lacking(self, key: str, what: str = "") -> InputError:
        return InputError(
            f"{self.name} has {key}={self.text(key)[:40]}{f', {what}' if what else ''}, which scanmap lacks and which "
            "would change the answer. Change it, or run this analysis in SaTScan."
        )

    def refuse_the_rest(self) -> None:
        active = [
            f"{key}={value}"
            for name, (key, value) in self._values.items()
            if name not in self._understood and value.lower() not in ("", "n", "no", "0")
        ]
        if active:
            raise InputError(
                f"{self.name} has {some(active)}, which scanmap lacks and which would change the answer. "
                "Switch that off, or run this analysis in SaTScan."
            )

    def data_sets(self) -> Iterator[DataSet]:
        numbers = sorted(
            int(key[8:]) for key in self._values if re.fullmatch(r"casefile\d{1,3}", key) and self.text(key)
        )
        beside = {0: {"population": "PopulationFile"}, 1: {"controls": "ControlFile"}}.get(
            int(self.number("ModelType")), {}
        )
        for number in ("", *numbers):
            keys = {role: f"{key}{number}" for role, key in {"counts": "CaseFile", **beside}.items()}
            stem = re.split(r"[/\\]", self.text(keys["counts"]))[-1].rpartition(".")[0]
            name = self.text(f"DataSet{number or 1}-Name") or stem
            yield DataSet(name if numbers else "cases", {role: key for role, key in keys.items() if self.text(key)})

    def map_files(self) -> dict[str, str]:
        """Each one's key, by `load`'s keyword."""
        if self.on("UseNeighborsFile"):
            return {"neighbours": "NeighborsFilename"}
        network = {"network": "LocationsNetworkFilename"} if self.on("UseLocationsNetworkFile") else {}
        return network | ({"areas": "CoordinatesFile"} if self.text("CoordinatesFile") else {})

    def field_map(self, key: str) -> FieldMap | None:
        """How the import wizard was told to read the file of this key, if it was."""
        if not any(value for name, (_, value) in self._values.items() if name.startswith(f"{key.lower()}-source")):
            return None
        if self.number(f"{key}-SourceType"):
            raise self.lacking(f"{key}-SourceType", "a dBase, shape or Excel source")
        fields = tuple(self.text(f"{key}-SourceFieldMap").lower().replace(" ", "").strip(",").split(","))
        if fields != ("",) and not all(re.fullmatch(rf"[1-9][0-9]{{0,3}}|{ONE_COUNT}", own) for own in fields):
            raise self.lacking(f"{key}-SourceFieldMap")
        delimiter, quote = self.text(f"{key}-SourceDelimiter"), self.text(f"{key}-SourceGrouper", '"')
        if len(delimiter) > 1 or len(quote) > 1 or delimiter == quote:
            raise self.lacking(f"{key}-Source{'Grouper' if len(quote) > 1 else 'Delimiter'}")
        skipped = int(min(max(self.number(f"{key}-SourceSkip"), 0), 1000)) + self.on(f"{key}-SourceFirstRowHeader")
        return FieldMap(tuple(filter(None, fields)), delimiter, quote, skipped)

    def _date(self, key: str) -> datetime.date:
        text = self.text(key)
        try:
            if self.number("PrecisionCaseTimes") == 4:
                return numbered_date(int(text))
            year, month, day = map(int, text.split("/"))
            return datetime.date(year, month, day)
        except (ValueError, OverflowError):
            raise InputError(
                f"{self.name}: {key} should be like 2024/1/31, or a step's number. It is {text[:40]!r}."
            ) from None

    @property
    def _unit(self) -> str | None:
        """What the steps are."""
        spatial = self.number("AnalysisType", 1) == _PURELY_SPATIAL
        return self.choice(
            "PrecisionCaseTimes" if spatial else "TimeAggregationUnits", {**_UNITS, **({0: None} if spatial else {})}
        )

    def reading(self) -> dict[str, Any]:
        """`load`'s keywords, other than the files."""
        first, last, precision = self._date("StartDate"), self._date("EndDate"), self.number("PrecisionCaseTimes")
        after = last + datetime.timedelta(1)
        if self._unit in ("month", "year") and (after.day != 1 or (self._unit == "year" and after.month != 1)):
            raise self.lacking("EndDate", f"{self._unit}s that do not end with the calendar's")
        return {
            "period": f"{first}..{last}",
            "planar": self.number("CoordinatesType", 1) == 0,
            "numbered": precision == 4,
            "date_column": None if precision else "none",
            "step": self._unit if self._unit in ("month", "year") else None,
        }

    def _time(self, analysis: int, steps: int) -> dict[str, Any]:
        if analysis == _PURELY_SPATIAL:
            return {"study": "prospective", "block": steps, "w_max": 1}
        block, longest = max(int(self.number("TimeAggregationLength", 1)), 1), self.number("MaxTemporalSize", 50)
        longest = longest if self.number("MaxTemporalSizeInterpretation") else math.floor(steps * longest / 100)
        alive = analysis in _PROSPECTIVE or self.choice("IncludeClusters", {0: False, 1: True})
        return {
            "study": "prospective" if alive else "retrospective",
            "block": block,
            "w_min": max(math.ceil(self.number("MinimumTemporalClusterSize", 1) / block), 1),
            "w_max": max(int(longest // block), 1),
        }

    def _space(self, analysis: int) -> dict[str, Any]:
        found: dict[str, Any] = {
            "max_share": self.number("MaxSpatialSizeInPopulationAtRisk", 50) / 100,
            "whole_map": analysis in _TEMPORAL,
        }
        if self.on("UseDistanceFromCenterOption") and not self.on("UseNeighborsFile"):
            found["r"] = self.number("MaxSpatialSizeInDistanceFromCenter")
        if self.choice("SpatialWindowShapeType", {0: False, 1: True}) and analysis not in _TEMPORAL:
            found["ellipses"], found["angles"] = (
                self.text("EllipseShapes", "1.5,2,3,4,5"),
                self.text("EllipseAngles", "4,6,9,12,15"),
            )
            found["ellipse_penalty"] = self.choice("NonCompactnessPenalty", {0: 0, 1: 0.5, 2: 1}, 1)
        if self.on("ReportGiniClusters") and analysis == _PURELY_SPATIAL:
            raise self.lacking("ReportGiniClusters")
        further = self.choice("CriteriaForReportingSecondaryClusters", dict(enumerate(FURTHER)))
        return found | {"further": further, "clusters": _LISTED if self.on("ReportHierarchicalClusters", "y") else 1}

    def _adjustments(self, score: str) -> dict[str, Any]:
        trend = self.choice("TimeTrendAdjustmentType", _TRENDS if score == "kulldorff" else {0: None})
        if trend == "strata" and self.number("TimeStratifiedAdjLength", 1) not in (
            1,
            self.number("TimeAggregationLength", 1),
        ):
            raise self.lacking("TimeStratifiedAdjLength")
        if self.on("AdjustForWeeklyTrends") and score != "permutation":
            raise self.lacking("AdjustForWeeklyTrends", "outside the permutation model")
        given = self.number("TimeTrendPercentage") if self.number("TimeTrendAdjustmentType") == 2 else None
        return {"trend": trend, "trend_percent": given, "by_weekday": self.on("AdjustForWeeklyTrends")}

    def check_kind(self) -> None:
        for key, others, noun in (("ModelType", _OTHER_MODELS, "model"), ("AnalysisType", _OTHER_ANALYSES, "analysis")):
            if (value := int(self.number(key))) in others:
                raise self.lacking(key, f"the {others[value]} {noun}")
        if len(list(self.data_sets())) > 1 and self.number("MultipleDataSetsPurposeType"):
            raise self.lacking("MultipleDataSetsPurposeType", "adjustment across data sets")

    def settings(self, steps: int) -> dict[str, Any]:
        """For a study period of so many steps."""
        score, analysis = (
            self.choice("ModelType", _SCORES),
            self.choice("AnalysisType", {own: own for own in (1, 2, 3, 4, 6)}, 1),
        )
        return {
            "method": "circles",
            "k": "all",
            "score": score,
            "totals": "period",
            "direction": self.choice("ScanAreas", {1: "high", 2: "low", 3: "both"}, 1),
            "replicates": int(self.number("MonteCarloReps", 999)),
            "gumbel": self.choice("PValueReportType", {0: False, 1: False, 2: False, 3: True}),
            "add_scores": len(list(self.data_sets())) > 1,
            "min_cases": self.number("MinimumCasesInHighRateClusters", 2),
            "min_cases_low": self.number("MinimumCasesInLowRateClusters"),
            "min_risk": self.number("RiskThresholdHighClusters", 1) if self.on("RiskLimitHighClusters") else 1,
            "max_risk": self.number("RiskThresholdLowClusters", 1) if self.on("RiskLimitLowClusters") else 1,
            "alarm_every": 20,  # p <= 0.05
            **self._time(analysis, steps),
            **self._space(analysis),
            **self._adjustments(score),
        }
