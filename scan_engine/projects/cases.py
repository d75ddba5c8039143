"""An episode's cases from a line list: which are new, which look like duplicates, and who they are."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.text import columns_named
from ..data.ages import AGE_BANDS, OLDEST_AGE, is_age
from ..data.dataset import Dataset
from .log import LoggedEpisode, Run

_MOST_VALUES = 12
_BACKGROUND_DAYS = 365
_BY_CHANCE = 0.02
_COORDINATES = ("longitude", "latitude", "other_longitude", "other_latitude")


@dataclass(frozen=True)
class Cases:
    """An episode's rows of a line list, the latest first, with masks of those that are new or look like duplicates."""

    rows: pd.DataFrame  # the file's own columns
    new: np.ndarray
    duplicate: np.ndarray
    traits: dict[str, pd.DataFrame]  # for each value: its cases, its share here, and its share of the background
    later: int = 0  # how many of the rows are after the episode's last alarm, and so not in its figures


def _banded(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    if not is_age(str(column.name)) or numbers.notna().mean() < 0.5:
        return column.astype(str).replace({"": "(blank)", "nan": "(blank)"})
    labels = [band.replace("-", "–") for band in AGE_BANDS]
    bands = pd.cut(numbers, [*AGE_BANDS.values(), OLDEST_AGE + 1], right=False, labels=labels)
    return bands.cat.add_categories("(blank)").fillna("(blank)")


def _traits(rows: pd.DataFrame, background: pd.DataFrame, skipped: set[str]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in rows:
        if name in skipped or name not in background:
            continue
        here = _banded(rows[name]).value_counts(sort=False)
        usual = _banded(background[name]).value_counts(sort=False)
        table = pd.DataFrame({"cases": here, "here": here / len(rows), "usual": usual / len(background)}).fillna(0)
        table = table[table.sum(axis=1) > 0]
        if 1 < len(table) <= _MOST_VALUES:
            tables[name] = table
    return tables


def _duplicates(rows: pd.DataFrame, everyone: pd.DataFrame, skipped: set[str]) -> np.ndarray:
    """The rows that share an id number with another, or match another in everything but their id numbers."""
    fewest_values = max(0.8 * len(everyone), 20)  # in a column of id numbers
    numbers = [name for name in rows if name not in skipped and everyone[name].nunique() > fewest_values]
    traits = [name for name in rows if name not in numbers and name not in skipped]
    with_stream_area_and_day = rows[traits].reset_index(names=["_0", "_1", "_2"])
    has_a_match = with_stream_area_and_day.duplicated(keep=False).to_numpy()
    others_in_cell = rows.groupby(level=[1, 2])[rows.columns[0]].transform("size").to_numpy() - 1
    chance_of_match = np.prod([(everyone[name].value_counts(normalize=True) ** 2).sum() for name in traits])
    # On a busy day, two people of one age and sex are no surprise.
    is_surprising = others_in_cell * chance_of_match < _BY_CHANCE
    is_duplicate = has_a_match & is_surprising & (len(traits) > 1)
    for name in numbers:
        is_duplicate = is_duplicate | (rows[name].duplicated(keep=False) & (rows[name] != "")).to_numpy()
    return is_duplicate


def _new(rows: pd.DataFrame, data: Dataset, logged: LoggedEpisode, before: Run | None) -> np.ndarray:
    """The log holds no rows, so in a day and area that has grown, the file's last rows are taken for the new ones."""
    days = rows.index.get_level_values("day").to_numpy("M8[D]")
    if before is None:
        return np.zeros(len(rows), bool)
    later = days > np.datetime64(before.facts["last_day"])
    earlier = [sighting for sighting in logged.sightings if sighting.run <= before.id and sighting.cells]
    if not earlier:
        return later
    known = earlier[-1]
    areas = rows.index.get_level_values("area")
    steps = data.timeline.edges[data.timeline.positions(days)]
    cells = pd.Series([f"{step} {area}" for step, area in zip(steps, areas, strict=True)])
    was_counted = areas.isin(known.episode.areas) & (days >= np.datetime64(known.episode.onset))
    place_in_cell = cells.groupby(cells).cumcount()
    is_beyond_known = place_in_cell >= cells.map(known.cells).fillna(0)
    return later | (was_counted & is_beyond_known.to_numpy())


def cases_of(data: Dataset, logged: LoggedEpisode, runs: list[Run], *, by_any_place: bool = False) -> Cases | None:
    """None unless the counts are a line list. The background is the whole map in the year before the onset."""
    episode = logged.episode
    edges = data.timeline.edges
    last_step = int(data.timeline.positions(np.array(episode.last_alarm, "M8[D]")))
    end = edges[min(last_step + 1, data.timeline.length)] - 1
    last = None if episode.status == "ongoing" else end.item()
    strata = None
    if data.traits:
        strata = data.traits.members(data.group_of(episode.traits))
    rows = data.case_rows.frame(episode.streams, episode.areas, episode.onset, last, strata, by_any_place=by_any_place)
    if not len(rows):
        return None
    start = episode.onset - datetime.timedelta(_BACKGROUND_DAYS)
    stop = episode.onset - datetime.timedelta(1)
    background = data.case_rows.frame(episode.streams, data.map.ids, start, stop)
    skipped = {name for key in ("id_column", "date_column") for name in columns_named(str(data.columns.get(key)))}
    skipped |= {name for name in rows if set(rows[name]) <= set(data.streams)}
    of_places = {name for layout in data.layouts for role in _COORDINATES for name in layout.get(role, ())}
    with_other_counts = (
        run for run in runs if run.facts["through"] and run.facts["streams"] != runs[0].facts["streams"]
    )
    before = next(with_other_counts, None)
    new = _new(rows, data, logged, before)
    twice = _duplicates(rows, pd.concat([background, rows]), skipped)
    order = np.argsort(rows.index.get_level_values("day"), kind="stable")[::-1]
    later = int((rows.index.get_level_values("day").to_numpy("M8[D]") > end).sum())
    traits = {}
    if len(background):
        traits = _traits(rows, background, skipped | of_places)
    return Cases(rows.iloc[order].reset_index(drop=True), new[order], twice[order], traits, later)
