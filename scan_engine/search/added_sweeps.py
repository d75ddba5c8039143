"""As `sweeps`, where the scores of one or more sets of counts are added: for the data, and for replicates."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import hot_leaf, kernel, leaf
from ..scores.formulas import ScoreForm, curvature_parts, form_at, other_way, plain_score
from .many_sums import BestByPath, least_to_enter
from .paths import Paths
from .sweeps import Limits, bin_of, holding, kindest, window_counts


@leaf
def _added(c: Floats, b: Floats, forms: Floats, window: int, limits: Limits) -> float:
    """The sets' scores together. The limits bear on the pooled counts of those that take part."""
    value = cases = due = all_cases = all_due = 0.0
    for one in range(len(c)):
        form = form_at(forms, window, one)
        score = plain_score(form, c[one], b[one])
        if limits.net and not score:
            score = -plain_score(other_way(form), c[one], b[one])
        if score:
            value += score
            cases = cases + c[one]
            due = due + form.rate * b[one]
            all_cases = all_cases + form.c_all
            all_due = all_due + form.rate * form.b_all
    beyond_limit = form_at(forms, window, 0).sign * (cases * (all_due - due) - limits.risk * due * (all_cases - cases))
    return value if cases >= limits.cases and (limits.risk == 1 or beyond_limit >= -1e-9) else 0.0


@hot_leaf
def _bound_windows(zone: Floats, facts: Floats, bounds: Floats) -> None:
    """Raises each window's bound by one set's, as `curvature` would."""
    c = zone[0]
    b = zone[1]
    sign = facts[0]
    rate = facts[1]
    near = facts[2]
    far = facts[3]
    b_all = facts[4]
    for window in range(len(bounds)):
        x = max(sign[window] * (c[window] - rate[window] * b[window]), 0.0)
        rest = max(b_all[window] - b[window], 1e-30)
        bounds[window] += x * x * (near[window] * rest + far[window] * b[window]) / (b[window] * rest + 1e-300)


@leaf
def _enter_path(
    terms: Floats, forms: Floats, facts: Floats, paths: Paths, path: int, limits: Limits,
    zone: Floats, inside: Floats, bounds: Floats, table: BestByPath,
) -> None:  # fmt: skip
    factor = paths.factor[path]
    top = 0.0
    flat = zone.reshape(-1)
    for place in range(paths.start[path], paths.stop[path]):
        area = terms[paths.member[place]]
        for cell in range(len(flat)):
            flat[cell] += area[cell]
        if not paths.closes[place]:
            continue
        bounds[:] = 0
        for one in range(len(zone)):
            _bound_windows(zone[one], facts[one], bounds)
        for window in range(len(bounds)):
            needed = least_to_enter(table, path, window, top)
            if bounds[window] * factor * (1 + 1e-6) < needed:
                continue
            for one in range(len(zone)):
                inside[0, one], inside[1, one] = zone[one, 0, window], zone[one, 1, window]
            value = factor * _added(inside[0], inside[1], forms, window, limits)
            if value >= needed:
                table.values[path, window], table.ends[path, window], top = value, place, max(top, value)


@kernel
def tabulate(terms: Floats, forms: Floats, paths: Paths, limits: Limits, table: BestByPath, stop: Ints) -> None:
    """Fills the table for the data. `terms` are [area, set, c or b, window], and `forms` [window, set, field]."""
    sets = terms.shape[1]
    windows = len(forms)
    facts = np.empty((sets, 5, windows))
    bounds = np.empty(windows)
    for one in range(sets):
        for window in range(windows):
            form = form_at(forms, window, one)
            near, far = curvature_parts(form)
            facts[one, 0, window] = form.sign
            facts[one, 1, window] = form.rate
            facts[one, 2, window] = near
            facts[one, 3, window] = far
            facts[one, 4, window] = form.b_all
    flat = terms.reshape(len(terms), -1)
    zone = np.empty(terms.shape[1:])
    inside = np.empty((2, sets))
    for path in range(len(paths.start)):
        zone[:] = 0
        _enter_path(flat, forms, facts, paths, path, limits, zone, inside, bounds, table)
        if stop[0]:
            return


@leaf
def _fill(form: ScoreForm, place: int, table: Floats) -> int:
    """A bin's highest score for each count from the one that it returns on. The last entry is for all beyond."""
    kind = kindest(form, place)
    least = math.floor(form.sign * form.rate * kind)
    for step in range(len(table) - 1):
        c = min(max(form.sign * (least + step), 0.0), form.c_all)
        table[step] = plain_score(form, c, holding(form, c, kind)) * (1 + 1e-6)
    table[len(table) - 1] = np.inf
    return least


@leaf
def _walk_sets(
    counts: Ints,
    b: Floats,
    forms: Floats,
    window: int,
    paths: Paths,
    limits: Limits,
    running: Ints,
    cases: Floats,
    sums: Floats,
    tables: Floats,
    firsts: Ints,
    bound: Floats,
    best: Floats,
) -> None:
    sets = len(counts)
    lanes = len(best)
    last = tables.shape[2] - 1
    for path in range(len(paths.start)):
        for one in range(sets):
            sums[one] = 0
            for lane in range(lanes):
                running[one, lane] = 0
        for place in range(paths.start[path], paths.stop[path]):
            for lane in range(lanes):
                bound[lane] = 0
            for one in range(sets):
                sums[one] += b[one, paths.member[place]]
                own = bin_of(sums[one])
                row = counts[one, paths.member[place]]
                total = running[one]
                table = tables[one, own]
                if table[last] == 0:
                    firsts[one, own] = _fill(form_at(forms, window, one), own, table)
                least = np.int32(firsts[one, own])
                for lane in range(lanes):
                    total[lane] += row[lane]
                for lane in range(lanes):
                    step: Any = min(max(np.int32(total[lane]) - least, 0), last)
                    bound[lane] += table[np.uint32(step)]
            reached = False
            factor = paths.factor[path]
            for lane in range(lanes):
                reached |= bound[lane] * factor > best[lane]
            for lane in range(lanes if reached and paths.closes[place] else 0):
                if bound[lane] * factor > best[lane]:
                    for one in range(sets):
                        cases[one] = form_at(forms, window, one).sign * running[one, lane]
                    best[lane] = max(best[lane], factor * _added(cases, sums, forms, window, limits))


@kernel
def best_of_several_sets(
    c: Ints, b: Floats, forms: Floats, windows: Ints, paths: Paths, limits: Limits, best: Floats, stop: Ints
) -> None:
    """As `best_of_one_set`, with a first axis of sets whose scores are added."""
    sets = len(c)
    lanes = len(best)
    most = 0.0
    for one in range(sets):
        most = max(most, b[one, -1].sum())
    tables = np.zeros((sets, bin_of(most) + 3, int(min(16 + 4 * math.sqrt(most), 1024))), np.float32)
    counts = np.empty((sets, c.shape[2], lanes), c.dtype)
    running = np.empty((sets, lanes), c.dtype)
    firsts = np.zeros(tables.shape[:2], np.int64)
    sums = np.empty(sets)
    bound = np.empty(lanes, np.float32)
    cases = np.empty(sets)
    for window in range(len(windows)):
        if stop[0]:
            return
        begin, end = windows[window]
        if (forms[window] != forms[max(window - 1, 0)]).any():
            tables[:, :, -1] = 0
        for one in range(sets):
            window_counts(c[one], begin, end, int(forms[window, one, 1]), counts[one])
        due = b[:, end] - b[:, begin]
        _walk_sets(counts, due, forms, window, paths, limits, running, cases, sums, tables, firsts, bound, best)
