"""Simulated feeds on the demo's map, for tests and benchmarks of the verdict."""

import datetime
import functools
from dataclasses import replace

import numpy as np

from scan_engine import Dataset, demo
from scan_engine.data import Timeline
from scan_engine.data.areas import new_token
from scan_engine.data.dataset import Population, SmallCells
from scan_engine.data.neighbourhoods import neighbourhoods

START = datetime.date(2021, 1, 4)
WEEK = np.array([1.2, 1.1, 1.05, 1, 1, 0.85, 0.8])


@functools.cache
def recent():
    """The demo from June 2024, with its last two outbreaks. Each new setting needs a pass over every day."""
    days, whole = 200, demo()
    timeline = Timeline("day", whole.timeline.dates[-days], days)
    return replace(whole, timeline=timeline, counts=whole.counts[:, -days:].copy(), token=new_token())


def season(steps, per_year, swing):
    """A factor that peaks once a year, at `swing` times the trough."""
    return swing ** (np.cos(2 * np.pi * (np.arange(steps) / per_year - 0.45)) / 2)


def means(seed, volumes, steps, step="day", noise=0.0, swing=1.0):
    """[stream, step, area]. `volumes` are each stream's cases in a step; `noise` is a cell's relative variance."""
    rng, people = np.random.default_rng([seed, 1]), demo().population.at(0)
    shares = people * rng.gamma(6, 1, (len(volumes), 1, len(people)))
    level = season(steps, 365 if step == "day" else 52, swing) * (WEEK[np.arange(steps) % 7] if step == "day" else 1)
    found = np.array(volumes)[:, None, None] * level[:, None] * shares / shares.sum(axis=2, keepdims=True)
    return found * rng.gamma(1 / noise, noise, found.shape) if noise else found


def feed(seed, expected, step="day"):
    counts, areas = np.random.default_rng([seed, 2]).poisson(expected).astype(float), demo().areas
    streams = tuple(f"s{stream}" for stream in range(len(counts)))
    people = Population(demo().population.people)
    return Dataset(areas, areas, Timeline(step, START, counts.shape[1]), streams, counts, population=people)


def around(centre, size=8):
    areas = demo().areas
    return neighbourhoods(areas, size).of(areas.index[centre]).astype(int)


def ids(positions):
    return {demo().areas.ids[position] for position in positions}


def east():
    longitude = demo().areas.xy[:, 0]
    return np.flatnonzero(longitude > np.median(longitude))


def hidden_below_five(data):
    small = (data.counts > 0) & (data.counts < 5)
    parts = SmallCells(small.astype(np.uint16), 1, 4)
    return replace(data, counts=np.where(small, np.nan, data.counts), small=parts, token=data.token + " hidden")
