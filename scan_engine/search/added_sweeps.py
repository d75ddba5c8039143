"""As `sweeps`, where the scores of one or more sets of counts are added: for the data, and for replicates."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..scores.formulas import Form, curvature, excess, form_at, plain_score
from .many_sums import Table, least_to_enter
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
            other_way = Form(form.kind, -form.sign, form.rate, form.gain, form.c_all, form.b_all, form.toll)
            score = -plain_score(other_way, c[one], b[one])
        if score:
            value += score
            cases, due = cases + c[one], due + form.rate * b[one]
            all_cases, all_due = all_cases + form.c_all, all_due + form.rate * form.b_all
    beyond_limit = form_at(forms, window, 0).sign * (cases * (all_due - due) - limits.risk * due * (all_cases - cases))
    return value if cases >= limits.cases and (limits.risk == 1 or beyond_limit >= -1e-9) else 0.0


@leaf
def _enter_path(
    terms: Floats, forms: Floats, windows: Ints, paths: Paths, path: int, limits: Limits,
    zone: Floats, inside: Floats, table: Table,
) -> None:  # fmt: skip
    factor, top, c, b = paths.factor[path], 0.0, inside[0], inside[1]
    blocks = len(zone) // inside.size
    for place in range(paths.start[path], paths.stop[path]):
        area = terms[paths.member[place]]
        for cell in range(len(zone)):
            zone[cell] += area[cell]
        for window in range(len(windows) if paths.closes[place] else 0):
            first, stop, bound = windows[window, 0], windows[window, 1], 0.0
            for one in range(len(c)):
                row = 2 * one * blocks
                c[one] = zone[row + stop] - zone[row + first]
                b[one] = zone[row + blocks + stop] - zone[row + blocks + first]
                form = form_at(forms, window, one)
                x = excess(form, c[one], b[one])
                bound += x * x * curvature(form, b[one]) if x > 0 else 0.0
            needed = least_to_enter(table, path, window, top)
            if bound * factor * (1 + 1e-9) < needed:
                continue
            value = factor * _added(c, b, forms, window, limits)
            if value >= needed:
                table.values[path, window], table.ends[path, window], top = value, place, max(top, value)


@kernel
def tabulate(
    terms: Floats, forms: Floats, windows: Ints, paths: Paths, limits: Limits, table: Table, stop: Ints
) -> None:
    """Fills the table for the data. `terms` are [area, set, c or b, block + 1], and `forms` [window, set, field]."""
    flat = terms.reshape(len(terms), -1)
    zone, inside = np.empty(flat.shape[1]), np.empty((2, terms.shape[1]))
    for path in range(len(paths.start)):
        if stop[0]:
            return
        zone[:] = 0
        _enter_path(flat, forms, windows, paths, path, limits, zone, inside, table)


@leaf
def _fill(form: Form, place: int, table: Floats) -> int:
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
    sets, lanes, last = len(counts), len(best), tables.shape[2] - 1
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
                own, row, total = bin_of(sums[one]), counts[one, paths.member[place]], running[one]
                table = tables[one, own]
                if table[last] == 0:
                    firsts[one, own] = _fill(form_at(forms, window, one), own, table)
                least = np.int32(firsts[one, own])
                for lane in range(lanes):
                    total[lane] += row[lane]
                for lane in range(lanes):
                    step: Any = min(max(np.int32(total[lane]) - least, 0), last)
                    bound[lane] += table[np.uint32(step)]
            reached, factor = False, paths.factor[path]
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
    sets, lanes, most = len(c), len(best), 0.0
    for one in range(sets):
        most = max(most, b[one, -1].sum())
    tables = np.zeros((sets, bin_of(most) + 3, int(min(16 + 4 * math.sqrt(most), 1024))), np.float32)
    counts, running = np.empty((sets, c.shape[2], lanes), c.dtype), np.empty((sets, lanes), c.dtype)
    firsts, sums, bound = np.zeros(tables.shape[:2], np.int64), np.empty(sets), np.empty(lanes, np.float32)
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
