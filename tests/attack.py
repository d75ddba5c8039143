"""An attack on a view's hidden counts, as a statistical office audits its tables.

It reads every count and range from the page and the exports, knowing only what a reader is told of each. It then
solves for the least and the greatest value of each hidden count that agrees with them all.
"""

import io
import json
import re
import zipfile
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from pptx import Presentation
from pypdf import PdfReader
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dashboard.server.replies import as_json
from dashboard.telling.disclosure import Disclosure
from scan_engine.watching import Analysis, Work
from tests.dashboard.exports.test_exports import areas_in, exported, reply

RANGE = r"(\d[\d,]*)(?: to (\d[\d,]*))?"
_DATES = r"(?:(\d+)(?: ([A-Z]\w+))?(?: (\d{4}))? to )?(\d+) ([A-Z]\w+) (\d{4})"


def ends(text):
    low, high = re.search(RANGE, text).groups()
    return float(low.replace(",", "")), float((high or low).replace(",", ""))


def dates_in(text):
    """The first and last dates of "27 September to 3 October 2020"."""
    day, month, year, *last = re.search(_DATES, text).groups()
    first = (day or last[0], month or last[1], year or last[2])
    return [pd.Timestamp(" ".join(date)) for date in (first, last)]


class Audit:
    """Ranges for sums of the cells of `counts`, which are [stream, step, area, kind of people]."""

    def __init__(self, data, threshold, settings, date=None, counts=None):
        analysis = Analysis.of(data, settings, date)
        analysis.complete(Work())
        self.blocks = Disclosure.of(analysis, threshold).table.block_of_cell
        self.data, self.threshold = data, threshold
        self.counts = np.nan_to_num(data.counts[..., None] if counts is None else counts)
        self._numbers = np.arange(self.counts.size).reshape(self.counts.shape)
        self.figures = {}  # by the cells that they sum: the cells, and the narrowest range so far
        self.sources = set()

    def cells(self, streams, start, end, areas=None, kinds=slice(None)):
        timeline = self.data.timeline
        steps = np.arange(timeline.index(str(start)[:10]), timeline.index(str(end)[:10]) + 1)
        places = np.arange(len(self.data.areas)) if areas is None else self.data.areas.positions(areas)
        return np.sort(self._numbers[np.ix_(np.isin(self.data.streams, streams), steps, places)][..., kinds].ravel())

    def learn(self, source, cells, low, high):
        truth = self.counts.flat[cells].sum()
        assert low <= truth <= high, f"{source} gives {low} to {high} for {truth}"
        _, known_low, known_high = self.figures.get(cells.tobytes(), (cells, 0, np.inf))
        self.figures[cells.tobytes()] = cells, max(low, known_low), min(high, known_high)
        self.sources.add(source)

    def learn_hidden(self, source, cells):
        """The attacker knows the method, so knows that a hidden figure within one block is from 1 up."""
        streams, steps, areas, _ = np.unravel_index(cells[self.counts.flat[cells] > 0], self.counts.shape)
        blocks = set(zip(streams.tolist(), self.blocks[steps, areas].tolist(), strict=True))
        is_everyone = len(np.unique(cells % self.counts.shape[3])) == self.counts.shape[3]  # a group's 0 is hidden too
        is_small = is_everyone and len(blocks) == 1 and self.counts.flat[cells].sum() < self.threshold
        self.learn(source, cells, *((1, self.threshold - 1) if is_small else (0, np.inf)))

    def learn_text(self, source, cells, text):
        if "hidden" in text:
            self.learn_hidden(source, cells)
        elif below := re.search(r"(?:fewer than |<)(\d+)", text):
            self.learn(source, cells, 1, int(below[1]) - 1)
        elif re.search(r"\d", text):
            self.learn(source, cells, *ends(text))

    def pinned(self, since):
        """The small counts from a date on that can have only one value. It also returns how many there were."""
        cells, lows, highs = zip(*self.figures.values(), strict=True)
        rows = np.repeat(np.arange(len(cells)), [len(own) for own in cells])
        sums = sparse.csc_array((np.ones(len(rows)), (rows, np.concatenate(cells))), (len(cells), self.counts.size))
        # Cells that no figure tells apart are one unknown.
        signatures = sums.T @ np.random.default_rng(0).integers(1, 2**30, len(cells))
        _, first, unknown = np.unique(signatures, return_index=True, return_inverse=True)
        constraint = LinearConstraint(sums[:, first], lows, highs)
        truths = np.bincount(unknown, self.counts.ravel())
        recent = self._numbers[:, self.data.timeline.index(since) :].ravel()
        targets = {(one,) for one in unknown[recent[signatures[recent] > 0]].tolist()}
        targets |= {tuple(np.unique(unknown[own])) for own in cells if np.isin(own[-1], recent)}
        targets = [list(own) for own in targets if 0 < truths[list(own)].sum() < self.threshold]

        solutions = []  # any two that differ on a target show that it is not pinned, which spares most of the solving

        def varies(target):
            return len({solution[target].sum() for solution in solutions}) > 1

        def is_pinned(target):
            for sign in (1, -1):
                if not varies(target):
                    cost = np.zeros(len(first))
                    cost[target] = sign
                    solutions.append(milp(cost, constraints=constraint, integrality=1, bounds=Bounds(0, 1e7)).x.round())
            return not varies(target)

        return list(filter(is_pinned, targets)), len(targets)


def _texts(component):
    """The cells of each row of the tables in a reply."""
    if isinstance(component, list):
        return [row for child in component for row in _texts(child)]
    if not isinstance(component, dict):
        return []
    children = component["props"].get("children")
    return [[_words(cell) for cell in children]] if component["type"] == "Tr" else _texts(children)


def _words(component):
    if isinstance(component, list):
        return "".join(map(_words, component))
    return _words(component["props"].get("children")) if isinstance(component, dict) else str(component or "")


class Reader:
    """Gathers one view into an audit. `kinds` are the kinds of people that its link keeps."""

    def __init__(self, audit, app, link, kinds=slice(None)):
        self.audit, self.app, self.link, self.kinds = audit, app, link, kinds
        self.ids = audit.data.areas.ids

    def file(self, kind, **more):
        return exported(self.app, kind, "?" + urlencode(self.link | more))

    def ask(self, channel, **more):
        return json.loads(as_json(reply(self.app, channel, **self.link, **more)))

    def cells(self, streams, start, end, areas=None):
        return self.audit.cells(streams, start, end, areas, self.kinds)

    def record(self, source, row, count="observed"):
        """A row that says which streams, dates and areas it counts."""
        row = {name: value for name, value in row.items() if value == value and value not in (None, "")}
        if "start" not in row and "date" not in row:
            return
        listed = [row.get(name, row.get(name[:-1])) for name in ("streams", "areas")]
        streams, areas = (own if isinstance(own, list) else str(own).split("; ") for own in listed)
        if row.get("traits") and self.kinds == slice(None):
            assert count not in row, f"{source} counts a group"
            return
        cells = self.cells(streams, row.get("start", row.get("date")), row["end"], areas)
        if count in row:
            self.audit.learn(source, cells, float(row[f"{count}_low"]), float(row[f"{count}_high"]))
        else:
            self.audit.learn_hidden(source, cells)
        if f"{count}_high" in row:
            self.audit.learn(source, cells, 0, float(row[f"{count}_high"]))
        if "denominator" in row and count in row:  # the people who are no cases are a count too
            others = float(row["denominator"]) - float(row[f"{count}_low"])
            assert others == 0 or others >= self.audit.threshold, f"{source} leaves {others} others"

    def table(self, source, frame, count="observed"):
        for row in frame.to_dict("records"):
            self.record(source, row, count)

    def csv(self, source, content, count="observed"):
        frame = pd.read_csv(io.BytesIO(content), dtype={"area": str, "areas": str})
        self.table(source, frame, count)
        return frame

    def tables_and_shapes(self):
        self.csv("clusters", self.file("csv", unremarkable="true"))
        for feature in json.loads(self.file("outbreaks-geojson"))["features"]:
            self.record("geojson", feature["properties"])
        archive = zipfile.ZipFile(io.BytesIO(self.file("data")))
        self.csv("tidy", archive.read("by_area_and_date.csv"), "cases")
        self.table("gpkg", areas_in(archive.read("areas.gpkg")))
        sheets = pd.read_excel(io.BytesIO(archive.read("outbreaks.xlsx")), None, engine="calamine", dtype=str)
        self.table("workbook", sheets["Clusters"])
        self.table("workbook", sheets["Areas"])
        self.findings = self.csv("outbreaks", self.file("outbreaks-csv")).to_dict("records")
        streams = {str(row.get("outbreak", row.get("rank"))): row["streams"] for row in self.findings}
        names = {"From": "start", "To": "end", "Area": "area", "Observed": "observed", "Who": "traits"}
        names |= {"At least": "observed_low", "At most": "observed_high"}
        if "Areas in outbreaks" in sheets:
            members = sheets["Areas in outbreaks"].rename(columns=names)
            self.table("workbook", members.assign(streams=members.Outbreak.map(streams)))

    def one_selection(self, select):
        """The page, the slide and the brief with one finding selected."""
        areas = self.csv("areas", self.file("areas", select=select))
        if self.kinds == slice(None) and areas.get("traits", pd.Series(dtype=str)).notna().any():
            return
        streams, start, end = areas.streams[0].split("; "), areas.start[0], areas.end[0]
        shown = self.ask("verdict", select=select)
        tips = shown["maps"]["map"]["tips"]
        for area, told in zip(self.audit.data.map.ids, tips["told"], strict=True):
            if (line := tips["details"][told].split(", expected")[0].split("\n")[0]) != "No data":
                self.audit.learn_text("hover", self.cells(streams, start, end, [area]), line)
        for told in set(self.ask("history", select=select)["charts"]["timeline"]["told"]):
            self.audit.learn_text("timeline", self.cells(streams, *dates_in(told)), told.partition(": ")[2])
        self._table_of_areas(streams, self.ask("areas", select=select, span="3")["children"])
        self._explorable(streams, self.file("map", select=select).decode())

        heading = _words(self.ask("panels", select=select)["children"]["selected"][0])
        finding = next((row for row in self.findings if heading.startswith(f"{row.get('outbreak')}. ")), None)
        own = finding["areas"].split("; ") if finding else None
        self._curve(streams, own, select)
        brief = " ".join(PdfReader(io.BytesIO(self.file("brief-pdf", select=select))).pages[0].extract_text().split())
        for count, dates in re.findall(r"(\d[\d,]*(?: to [\d,]+)?) cases[^(.]*\((\d+ [^)]*\d{4})\)", brief):
            self.audit.learn_text("brief", self.cells(streams, *dates_in(dates), own), count)
        if finding:
            for source, text in (("headline", _words(shown["children"]["headline"])), ("brief", brief)):
                if told := re.search(rf"had ((?:fewer than )?{RANGE}) cases", text.partition("since")[0]):
                    self.audit.learn_text(source, self.cells(streams, finding["start"], finding["end"], own), told[1])

    def _table_of_areas(self, streams, children):
        headings, *rows = _texts(children["area-rows"])
        dates = dates_in(children["area-scope"])
        for row in rows if headings[2].startswith("Cases") else ():
            self.audit.learn_text("table", self.cells(streams, *dates, [row[1].split()[0]]), row[2])

    def _explorable(self, streams, page):
        content = json.loads(re.search(r'id="content">(.*?)</script>', page, re.S)[1])
        counts = content["counts"]
        for period, frame in enumerate(content["frames"], len(counts["dates"]) - len(content["frames"])):
            for area, lows, highs in zip(self.ids, counts["low"], counts["high"], strict=True):
                cells = self.cells(streams, *dates_in(frame["period"]), [area])
                if lows[period] == -1:
                    self.audit.learn_hidden("map", cells)
                elif lows[period] is not None:
                    self.audit.learn("map", cells, lows[period], highs[period])

    def _curve(self, streams, areas, select):
        """The slide's chart must hold the page's figures and no others."""
        bars = self.ask("panels", select=select)["charts"]["series"]["data"][0]
        if "text" in bars:  # two totals, which the headline has too
            return
        last = self.last_date()
        stops = [*(pd.to_datetime(bars["x"][1:]) - pd.Timedelta(days=1)), last]
        texts = bars.get("customdata") or ["hidden" if value is None else f"{value:.0f}" for value in bars["y"]]
        for start, end, text in zip(bars["x"], stops, texts, strict=True):
            self.audit.learn_text("curve", self.cells(streams, start, end, areas), text)
        slide = Presentation(io.BytesIO(self.file("pptx", select=select))).slides[0]
        columns = next(shape.chart for shape in slide.shapes if shape.has_chart).plots[0].series
        stacked = zip(*(series.values for series in columns), strict=True)
        assert [next((value for value in step if value is not None), None) for step in stacked] == bars["y"]

    def last_date(self):
        return self.link.get("date") or self.audit.data.timeline.dates[-1]

    def everything(self, selections=("", "all")):
        self.tables_and_shapes()
        for select in selections:
            self.one_selection(select)
