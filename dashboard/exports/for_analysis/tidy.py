"""A row for each date, area and stream."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scan_engine import Episode
from scan_engine.data import iso
from scan_engine.watching import AnalysisLike, Work

from ...telling.area_history import area_history, standings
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


def tidy_table(analysis: AnalysisLike, disclosure: Disclosure, first: int, work: Work) -> pd.DataFrame:
    """From the step `first` to the analysis's own. While small counts are hidden, a row covers a week."""
    data = analysis.data
    areas = data.areas
    timeline = data.timeline
    whole_map = Subject.of(analysis)
    histories = {
        stream: area_history(analysis, disclosure, replace(whole_map, streams=np.isin(data.streams, [stream])), first)
        for stream in data.streams
    }
    edges = histories[data.streams[0]].edges.tolist()
    last_steps = [stop - 1 for stop in edges[1:]]
    parts = []
    for period, standing in enumerate(standings(analysis, whole_map, last_steps, work)):
        for stream, history in histories.items():
            cases = history.cases.at(period)
            ranges = {"cases_low": cases.low, "cases_high": cases.high + 0 * cases.low, "hidden": cases.hidden}
            episodes, in_alarm = _episode_columns(standing.episodes, stream, whole_map)
            chances = standing.posterior.in_streams([stream]) if standing.posterior else np.nan
            columns = {
                "date": iso(timeline.dates[edges[period]]),
                "end": iso(timeline.last_day(last_steps[period])),
                "area": areas.ids,
                "name": areas.names,
                "stream": stream,
                "cases": cases.likely,
                **(ranges if disclosure else {}),
                "denominator": np.nan if history.denominator is None else history.denominator[period],
                "population": data.population.at(last_steps[period]) if data.population else np.nan,
                "expected": history.expected[period],
                "probability": np.round(disclosure.probabilities(chances), 6),
                "episode": episodes,
                "in_alarm": in_alarm,
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def tidy_csv(table: pd.DataFrame) -> str:
    texts = {
        name: table[name].map({text: inert(text) for text in table[name].unique()})
        for name in ("area", "name", "stream")
    }
    return str(
        table.assign(**texts).round({"expected": 6}).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    )
