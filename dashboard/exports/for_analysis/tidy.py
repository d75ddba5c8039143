"""A row for each date, area and stream."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scan_engine import Episode
from scan_engine.data import Floats, iso
from scan_engine.watching import AnalysisLike, Work

from ...telling.area_history import AreaHistory, Standing, area_history, standings
from ...telling.disclosure import Disclosure
from ...telling.subject import Subject
from ..tables import inert


def _episode_columns(episodes: Sequence[Episode], stream: str, subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """For each area, the open episode that holds it, and whether that is in alarm. One in alarm comes first."""
    areas = subject.data.areas
    names = np.full(len(areas), "", object)
    in_alarm = np.zeros(len(areas), bool)
    for episode in sorted(episodes, key=lambda episode: episode.in_alarm):
        if stream in episode.streams:
            names[areas.positions(episode.areas)] = episode.id
            in_alarm[areas.positions(episode.areas)] = episode.in_alarm
    return names, in_alarm


def _figure_columns(history: AreaHistory, period: int, disclosure: Disclosure) -> dict[str, Any]:
    """Each area's cases and denominator in one period."""
    cases = history.cases.at(period)
    columns: dict[str, Any] = {"cases": cases.likely}
    if disclosure:
        columns["cases_low"] = cases.low
        columns["cases_high"] = np.where(np.isnan(cases.low), np.nan, cases.high)
        columns["hidden"] = cases.hidden
    columns["denominator"] = np.nan if history.denominator is None else history.denominator[period]
    return columns


def _probabilities(standing: Standing, stream: str, disclosure: Disclosure) -> Floats | float:
    if not standing.posterior:
        return np.nan
    return np.round(disclosure.probabilities(standing.posterior.in_streams([stream])), 6)


def tidy_table(analysis: AnalysisLike, disclosure: Disclosure, first: int, work: Work) -> pd.DataFrame:
    """From the step `first` to the analysis's own. While small counts are hidden, a row covers a week."""
    data = analysis.data
    timeline = data.timeline
    whole_map = Subject.of(analysis)
    histories = {}
    for stream in data.streams:
        in_stream = replace(whole_map, streams=np.isin(data.streams, [stream]))
        histories[stream] = area_history(analysis, disclosure, in_stream, first)
    edges = histories[data.streams[0]].edges.tolist()
    last_steps = [stop - 1 for stop in edges[1:]]
    parts = []
    for period, standing in enumerate(standings(analysis, whole_map, last_steps, work)):
        last_step = last_steps[period]
        dates = {"date": iso(timeline.dates[edges[period]]), "end": iso(timeline.last_day(last_step))}
        population = data.population.at(last_step) if data.population else np.nan
        for stream, history in histories.items():
            columns: dict[str, Any] = {**dates, "area": data.areas.ids, "name": data.areas.names, "stream": stream}
            columns |= _figure_columns(history, period, disclosure)
            columns["population"] = population
            columns["expected"] = history.expected[period]
            columns["probability"] = _probabilities(standing, stream, disclosure)
            columns["episode"], columns["in_alarm"] = _episode_columns(standing.episodes, stream, whole_map)
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def tidy_csv(table: pd.DataFrame) -> str:
    texts = {
        name: table[name].map({text: inert(text) for text in table[name].unique()})
        for name in ("area", "name", "stream")
    }
    table = table.assign(**texts).round({"expected": 6})
    return str(table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
