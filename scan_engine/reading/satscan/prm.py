"""A SaTScan parameter file, and the files that it names."""

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...base.errors import InputError, some
from ...data.timeline import numbered_date
from ...settings import MODELS
from .field_maps import ONE_COUNT, FieldMap

PURELY_SPATIAL = 1
_GENERIC_TIME = 4  # the PrecisionCaseTimes of numbered steps
_OFF = ("", "n", "no", "0")
_UNITS = {1: "year", 2: "month", 3: "day", 4: "step"}
_MODELS = {entry.satscan: name for name, entry in MODELS.items() if entry.satscan is not None}
_CONTINUOUS_POISSON = 6
_FILES_BESIDE_CASES = {0: {"population": "PopulationFile"}, 1: {"controls": "ControlFile"}}  # by ModelType
# These say only what SaTScan writes and how it runs, or matter only beside an option that is refused.
_IGNORED_SECTIONS = {
    "output",
    "notifications",
    "line list",
    "temporal output",
    "other output",
    "run options",
    "system",
    "data checking",
}
_IGNORED_KEYS = re.compile(
    r"DataSet\d+-Name|(Control|Population|Coordinates|Grid|MaxCirclePopulation|MultipleLocations)File\d*(-Source\w+)?|\w+Filename"
    r"|MaxS\w+|Interval(Start|End)Range|Risk\w+|TimeTrend(Percentage|Type)|TimeStratifiedAdjLength|EarlyTerminationThreshold"
    r"|ReportGumbel|Prospective\w+|IterativeScanMax\w+|Drilldown\w+|NumBootstrapReplications|OliveiraPvalueCutoff"
    r"|Power\w+|CriticalValue\w+|NumberPowerReplications|ReportPower\w+|Launch\w+|\w+KML\w*|Gini\w+|ReportGiniIndex\w+"
    r"|SpatialMaxima|Ellipse\w+|NonCompactnessPenalty|PrintSimulated\w+|MultipleDataSetsPurposeType|Minimum\w+|MaxTemporal\w+"
    r"|TimeAggregation\w+|IncludeClusters|PurposeLocationsNetworkFile|Use\w+Option_Reported|CoordinatesType"
    r"|CriteriaForReportingSecondaryClusters|CaseFile\d*-SourceLinelist\w+|Email\w+",
    re.IGNORECASE,
)


class DataSet(NamedTuple):
    """One of a parameter file's data sets, which becomes a stream."""

    name: str
    files: dict[str, str]  # the key that names each file, by `load`'s keyword


class Parameters:
    """A parameter file's options. Each that is read counts as understood; any other that is on is refused."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        section = ""
        self._values: dict[str, tuple[str, str]] = {}
        self._understood: set[str] = set()
        for line in map(str.strip, text.splitlines()):
            if line.startswith("["):
                section = line.strip("[]").lower()
            elif "=" in line and not line.startswith((";", "#")):
                key, _, value = (part.strip() for part in line.partition("="))
                self._values[key.lower()] = key, value
                if section in _IGNORED_SECTIONS or _IGNORED_KEYS.fullmatch(key):
                    self._understood.add(key.lower())
        if self.text("ModelType") == str(_CONTINUOUS_POISSON):  # it has no case file
            raise self.lacking("ModelType", "the continuous Poisson model")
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

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(part) for part in self.text(key).split(",") if part.strip()]
        except ValueError:
            raise InputError(f"{self.name}: {key} should be numbers with commas between. Correct it.") from None

    def choice(self, key: str, choices: Any, default: int = 0) -> Any:
        """`choices` are by number: a mapping, or a sequence from 0."""
        value = self.number(key, default)
        allowed = choices if isinstance(choices, dict) else range(len(choices))
        if value not in allowed:
            raise self.lacking(key)
        return choices[int(value)]

    def lacking(self, key: str, what: str = "") -> InputError:
        meaning = f", {what}" if what else ""
        return InputError(
            f"{self.name} has {key}={self.text(key)[:40]}{meaning}, which scanmap lacks and which "
            "would change the answer. Change it, or run this analysis in SaTScan."
        )

    def refuse_the_rest(self) -> None:
        unread = [setting for name, setting in self._values.items() if name not in self._understood]
        active = [f"{key}={value}" for key, value in unread if value.lower() not in _OFF]
        if active:
            raise InputError(
                f"{self.name} has {some(active)}, which scanmap lacks and which would change the answer. "
                "Switch that off, or run this analysis in SaTScan."
            )

    @property
    def model(self) -> str:
        return self.choice("ModelType", _MODELS)

    @property
    def must_hold(self) -> str | None:
        """Which of a location's coordinates a circle must hold. SaTScan ignores this where it uses no coordinates."""
        rule = self.choice("MultipleCoordinatesType", (None, "any", "all"))
        if not self.text("CoordinatesFile") or self.on("UseNeighborsFile"):
            return None
        if rule and self.on("UseLocationsNetworkFile"):
            raise self.lacking("MultipleCoordinatesType", "several coordinates on a network")
        return rule

    def data_sets(self) -> Iterator[DataSet]:
        numbers = sorted(
            int(key.removeprefix("casefile"))
            for key in self._values
            if re.fullmatch(r"casefile\d{1,3}", key) and self.text(key)
        )
        beside = _FILES_BESIDE_CASES.get(int(self.number("ModelType")), {})
        for number in ("", *numbers):
            keys = {role: f"{key}{number}" for role, key in {"counts": "CaseFile", **beside}.items()}
            stem = re.split(r"[/\\]", self.text(keys["counts"]))[-1].rpartition(".")[0]
            name = self.text(f"DataSet{number or 1}-Name") or stem
            if not numbers:
                name = "cases"
            yield DataSet(name, {role: key for role, key in keys.items() if self.text(key)})

    def map_files(self) -> dict[str, str]:
        """The key that names each file that the data sets share, by `load`'s keyword."""
        by_circle_file = self.on("UseMaxCirclePopulationFileOption") or (
            self.on("UseReportOnlySmallerClusters") and self.on("UseMaxCirclePopulationFileOption_Reported")
        )
        by_lists = self.on("UseNeighborsFile")
        by_groups = self.on("UseMetaLocationsFile")
        by_network = self.on("UseLocationsNetworkFile")
        by_grid = self.on("UseGridFile")
        keys = {}
        if self.text("CoordinatesFile") and not by_lists:
            keys["areas"] = "CoordinatesFile"
        if by_lists:
            keys["neighbours"] = "NeighborsFilename"
        if by_lists and by_groups:
            keys["meta_locations"] = "MetaLocationsFilename"
        if by_network and not by_lists:
            keys["network"] = "LocationsNetworkFilename"
        if by_grid and not by_lists:
            keys["centres"] = "GridFile"
        if by_circle_file:
            keys["circle_sizes"] = "MaxCirclePopulationFile"
        if self.must_hold and self.text("MultipleLocationsFile"):
            keys["locations"] = "MultipleLocationsFile"
        if self.on("UseAdjustmentsByRRFile"):
            keys["known_risks"] = "AdjustmentsByKnownRelativeRisksFilename"
        return keys

    def field_map(self, key: str) -> FieldMap | None:
        """How the import wizard was told to read the file of this key, if it was."""
        prefix = f"{key.lower()}-source"
        if not any(value for name, (_, value) in self._values.items() if name.startswith(prefix)):
            return None
        if self.number(f"{key}-SourceType"):
            raise self.lacking(f"{key}-SourceType", "a dBase, shape or Excel source")
        fields = tuple(self.text(f"{key}-SourceFieldMap").lower().replace(" ", "").strip(",").split(","))
        if fields != ("",) and not all(re.fullmatch(rf"[1-9][0-9]{{0,3}}|{ONE_COUNT}", field) for field in fields):
            raise self.lacking(f"{key}-SourceFieldMap")
        delimiter = self.text(f"{key}-SourceDelimiter")
        quote = self.text(f"{key}-SourceGrouper", '"')
        if len(delimiter) == 3 and delimiter[0] == delimiter[2] == '"':  # a space or a tab is written in quotes
            delimiter = delimiter[1].strip(" ")
        if len(quote) > 1:
            raise self.lacking(f"{key}-SourceGrouper")
        if len(delimiter) > 1 or delimiter == quote:
            raise self.lacking(f"{key}-SourceDelimiter")
        skipped = int(min(max(self.number(f"{key}-SourceSkip"), 0), 1000))
        if self.on(f"{key}-SourceFirstRowHeader"):
            skipped += 1
        return FieldMap(tuple(filter(None, fields)), delimiter, quote, skipped)

    def date(self, key: str, text: str | None = None) -> datetime.date:
        if text is None:
            text = self.text(key)
        try:
            if self.number("PrecisionCaseTimes") == _GENERIC_TIME:
                return numbered_date(int(text))
            year, month, day = map(int, text.split("/"))
            return datetime.date(year, month, day)
        except (ValueError, OverflowError):
            raise InputError(
                f"{self.name}: {key} should be like 2024/1/31, or a step's number. It is {text[:40]!r}."
            ) from None

    @property
    def _unit(self) -> str | None:
        """The unit of time of the steps, or None if the cases have no dates."""
        if self.number("AnalysisType", 1) == PURELY_SPATIAL:
            return self.choice("PrecisionCaseTimes", {**_UNITS, 0: None})
        return self.choice("TimeAggregationUnits", _UNITS)

    def reading(self) -> dict[str, Any]:
        """`load`'s keywords, other than the files."""
        first = self.date("StartDate")
        last = self.date("EndDate")
        precision = self.number("PrecisionCaseTimes")
        after = last + datetime.timedelta(1)
        step = self._unit if self._unit in ("month", "year") else None
        ends_with_calendar = after.day == 1 and (step != "year" or after.month == 1)
        if step and not ends_with_calendar:
            raise self.lacking("EndDate", f"{step}s that do not end with the calendar's")
        return {
            "period": f"{first}..{last}",
            "planar": self.number("CoordinatesType", 1) == 0,
            "must_hold": self.must_hold,
            "numbered": precision == _GENERIC_TIME,
            "date_column": None if precision else "none",
            "step": step,
        }
