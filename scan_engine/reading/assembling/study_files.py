"""The files that shape a study's circles and expected counts. They have SaTScan's layouts, and may have a header."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, counted, some
from ...data.areas import new_token
from ...data.dataset import Dataset
from ...data.neighbourhoods import Neighbourhoods
from ...data.study_files import StudyFiles
from ...data.timeline import NUMBERED, numbered_date
from ..drafting.reader import Reader
from ..maps.networks import Lines, positions_of

STUDY_FILES = ("meta_locations", "centres", "circle_sizes", "known_risks")


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text))


def _body(lines: Lines, layout: str, widths: tuple[int, ...]) -> list[list[str]]:
    """The rows, without any header. The second field is always a number."""
    rows = lines.rows
    if rows and not any(map(_is_number, rows[0])):
        rows = rows[1:]
    for row in rows or [[]]:
        if len(row) not in widths or not _is_number(row[1]):
            raise InputError(f"{lines.name}: each line should read `{layout}`, and one reads {' '.join(row)[:60]!r}.")
    return rows


def _places(lines: Lines, ids: list[str], data: Dataset, reader: Reader) -> list[int | None]:
    """Each id's position among the areas that are scanned, or None for an area of the map that has no data."""
    return [data.areas.index.get(reader.map.ids[area]) for area in positions_of(lines.name, ids, reader.matcher)]


def _centres(lines: Lines, data: Dataset) -> Floats:
    layout = "x y" if data.areas.planar else "latitude longitude"
    rows = _body(lines, layout, (2,))
    if not all(_is_number(row[0]) for row in rows):
        raise InputError(f"{lines.name}: each line should read `{layout}`, with no id.")
    points = np.array(rows, float)
    heading = lines.rows[0][0].casefold()
    is_north_first = heading.startswith(("lat", "y")) or not (data.areas.planar or heading.startswith(("lon", "x")))
    if is_north_first:
        points = points[:, ::-1].copy()
    if not data.areas.planar and (abs(points) > (360, 90)).any():
        raise InputError(f"{lines.name}: the centres must be in degrees, as `{layout}`. Convert them.")
    return points


def _circle_sizes(lines: Lines, data: Dataset, reader: Reader) -> Floats:
    rows = _body(lines, "id size", (2,))
    sizes = np.zeros(len(data.areas))
    for area, row in zip(_places(lines, [row[0] for row in rows], data, reader), rows, strict=True):
        if area is not None:
            sizes[area] += float(row[1])
    if (sizes < 0).any() or not sizes.any():
        raise InputError(f"{lines.name}: the sizes must be 0 or more, and not all 0. Correct them.")
    if unsized := int((sizes == 0).sum()):
        reader.notes.append(f"{lines.name}: {counted(unsized, 'area')} with no size, taken as 0.")
    return sizes


def _days_of(text: str, lines: Lines, data: Dataset) -> tuple[np.datetime64, np.datetime64]:
    """The first day of a year, month, day or numbered step, and the day after its last."""
    parts = re.split("[/-]", text)
    if len(parts[-1]) == 4:  # the year may come last
        parts = [parts[-1], *parts[:-1]]
    try:
        if data.timeline.step == NUMBERED:
            iso = str(numbered_date(int(text)))
        else:
            iso = "-".join(part.zfill(2) for part in parts)
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}", iso):
            raise ValueError(iso)
        moment = np.datetime64(iso)
    except (ValueError, OverflowError):
        raise InputError(
            f"{lines.name}: {text[:30]!r} is not a date. Write it like 2024, 2024/1 or 2024/1/31."
        ) from None
    return moment.astype("M8[D]"), (moment + 1).astype("M8[D]")


def _known_risks(lines: Lines, data: Dataset, reader: Reader) -> Floats:
    """A risk that covers part of a step counts for that part."""
    risks = np.ones(data.counts.shape[1:])
    edges = data.timeline.edges
    for name, risk, *dates in _body(lines, "id risk [from to]", (2, 4)):
        if float(risk) < 0 or (dates and data.timeline.step is None):
            raise InputError(f"{lines.name}: a risk must be 0 or more, and can have dates only if the counts do.")
        first, stop = edges[[0, -1]]
        if dates:
            first = _days_of(dates[0], lines, data)[0]
            stop = _days_of(dates[1], lines, data)[1]
        if first >= stop:
            raise InputError(f"{lines.name}: {dates[0]} is after {dates[1]}. Write the earlier date first.")
        covered = np.diff(edges.clip(first, stop)) / np.diff(edges)
        factors = 1 + (float(risk) - 1) * covered
        if name.casefold() == "all":
            risks *= factors[:, None]
        elif (area := _places(lines, [name], data, reader)[0]) is not None:
            risks[:, area] *= factors
    return risks


def _members(name: str, groups: Mapping[str, list[str]], file: str, within: tuple[str, ...] = ()) -> Iterator[str]:
    """The areas that a name stands for. A group can hold other groups."""
    if name in within or len(within) > 50:
        raise InputError(f"{file}: the group {name[:40]!r} holds itself. Correct its line.")
    if name not in groups:
        yield name
    for part in groups.get(name, ()):
        yield from _members(part, groups, file, (*within, name))


def _steps(neighbours: Lines, meta: Lines) -> list[dict[str, int]]:
    """For each line of neighbours, the step at which each area enters."""
    if not neighbours.rows:
        raise InputError("⟦meta_locations⟧ are for use in ⟦neighbours⟧. Give that file too.")
    if empty := [row[0] for row in meta.rows if len(row) < 2]:
        raise InputError(f"{meta.name}: {some(empty)} has no areas. Write a name and then its areas' ids.")
    groups = {row[0]: row[1:] for row in meta.rows}
    lines: list[dict[str, int]] = [{} for _ in neighbours.rows]
    for line, row in zip(lines, neighbours.rows, strict=True):
        for step, name in enumerate(row):
            for area in _members(name, groups, meta.name):
                line.setdefault(area, step)
    return lines


def with_groups_spelt_out(neighbours: Lines, meta: Lines) -> Lines:
    """One line for each first area, for the methods that know nothing of groups."""
    by_first_area = {next(iter(line)): list(line) for line in _steps(neighbours, meta)}
    return Lines(neighbours.name, list(by_first_area.values()))


def _lists(neighbours: Lines, meta: Lines, data: Dataset, reader: Reader) -> Neighbourhoods:
    lines = []
    for by_id in _steps(neighbours, meta):
        areas = _places(meta, list(by_id), data, reader)
        if line := {area: step for area, step in zip(areas, by_id.values(), strict=True) if area is not None}:
            lines.append(line)
    start = np.cumsum([0, *map(len, lines)])
    steps = np.array([step for line in lines for step in line.values()], float)
    closes = np.diff(steps, append=0) != 0
    closes[start[1:] - 1] = True
    return Neighbourhoods(start, np.array([area for line in lines for area in line], np.uint32), steps, closes)


def read_study_files(data: Dataset, files: Mapping[str, Lines], reader: Reader) -> StudyFiles:
    if not files:
        return StudyFiles()
    centres = circle_sizes = known_risks = lists = None
    if "centres" in files:
        centres = _centres(files["centres"], data)
    if "circle_sizes" in files:
        circle_sizes = _circle_sizes(files["circle_sizes"], data, reader)
    if "known_risks" in files:
        known_risks = _known_risks(files["known_risks"], data, reader)
    if "meta_locations" in files:
        lists = _lists(files["neighbours"], files["meta_locations"], data, reader)
    return StudyFiles(centres, circle_sizes, known_risks, lists, new_token())
