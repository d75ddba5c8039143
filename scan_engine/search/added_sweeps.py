"""Scoring paths as `sweeps.py` does, but adding the scores of several sets of counts, for the data or replicates."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import hot_leaf, kernel, leaf
from ..scores.formulas import ScoreForm, curvature_parts, form_at, other_way, plain_score
from .many_sums import BestByPath, least_of_interest, least_to_enter
from .paths import Paths
from .sweeps import Limits, bin_of, most_favourable_b, nearest_possible_b, window_counts

_BOUND_MARGIN = 1 + 1e-6  # widens a bound, so that rounding in single precision cannot rule out a score that reaches it
_LONGEST_TABLE = 1024


@leaf
def _added_score(c: Floats, b: Floats, forms: Floats, window: int, limits: Limits) -> float:
    """The sum of the sets' scores. The limits apply to the pooled counts of the sets that score."""
    value = cases = expected = all_cases = all_expected = 0.0
    for set_index in range(len(c)):
        form = form_at(forms, window, set_index)
        score = plain_score(form, c[set_index], b[set_index])
        if limits.net and not score:
            score = -plain_score(other_way(form), c[set_index], b[set_index])
        if score:
            value += score
            cases = cases + c[set_index]
            expected = expected + form.rate * b[set_index]
            all_cases = all_cases + form.c_all
            all_expected = all_expected + form.rate * form.b_all
    sign = form_at(forms, window, 0).sign
    # The relative risk against its limit, multiplied out to avoid a division.
    beyond_limit = sign * (cases * (all_expected - expected) - limits.risk * expected * (all_cases - cases))
    meets_risk_limit = limits.risk == 1 or beyond_limit >= -1e-9
    return value if cases >= limits.cases and meets_risk_limit else 0.0


@hot_leaf
def _bound_windows(zone: Floats, constants: Floats, bounds: Floats) -> None:
    """Add one set's `curvature` bound to each window's bound. It is written out so that the loop is vectorised."""
    c = zone[0]
    b = zone[1]
    sign = constants[0]
    rate = constants[1]
    inside_part = constants[2]
    outside_part = constants[3]
    b_all = constants[4]
    for window in range(len(bounds)):
        x = max(sign[window] * (c[window] - rate[window] * b[window]), 0.0)
        b_outside = max(b_all[window] - b[window], 1e-30)
        numerator = inside_part[window] * b_outside + outside_part[window] * b[window]
        bounds[window] += x * x * numerator / (b[window] * b_outside + 1e-300)


@leaf
def _tabulate_path(
    terms: Floats, forms: Floats, constants: Floats, paths: Paths, path: int, limits: Limits,
    zone: Floats, inside: Floats, bounds: Floats, table: BestByPath,
) -> None:  # fmt: skip
    factor = paths.factor[path]
    top = 0.0
    flat = zone.reshape(-1)
    for place in range(paths.start[path], paths.stop[path]):
        area_terms = terms[paths.member[place]]
        for cell in range(len(flat)):
            flat[cell] += area_terms[cell]
        if not paths.closes[place]:
            continue
        bounds[:] = 0
        for set_index in range(len(zone)):
            _bound_windows(zone[set_index], constants[set_index], bounds)
        least = least_of_interest(table, top) / (factor * _BOUND_MARGIN)
        for window in range(len(bounds)):
            if bounds[window] < least:
                continue
            needed = least_to_enter(table, path, window, top)
            if bounds[window] * factor * _BOUND_MARGIN < needed:
                continue
            for set_index in range(len(zone)):
                inside[0, set_index] = zone[set_index, 0, window]
                inside[1, set_index] = zone[set_index, 1, window]
            value = factor * _added_score(inside[0], inside[1], forms, window, limits)
            if value >= needed:
                table.values[path, window] = value
                table.ends[path, window] = place
                top = max(top, value)


@kernel
def tabulate(terms: Floats, forms: Floats, paths: Paths, limits: Limits, table: BestByPath, stop: Ints) -> None:
    """Fills the table for the data. `terms` are [area, set, c or b, window], and `forms` [window, set, field]."""
    sets = terms.shape[1]
    windows = len(forms)
    constants = np.empty((sets, 5, windows))
    bounds = np.empty(windows)
    for set_index in range(sets):
        for window in range(windows):
            form = form_at(forms, window, set_index)
            inside_part, outside_part = curvature_parts(form)
            constants[set_index, 0, window] = form.sign
            constants[set_index, 1, window] = form.rate
            constants[set_index, 2, window] = inside_part
            constants[set_index, 3, window] = outside_part
            constants[set_index, 4, window] = form.b_all
    flat = terms.reshape(len(terms), -1)
    zone = np.empty(terms.shape[1:])
    inside = np.empty((2, sets))
    for path in range(len(paths.start)):
        zone[:] = 0
        _tabulate_path(flat, forms, constants, paths, path, limits, zone, inside, bounds, table)
        if stop[0]:
            return


@leaf
def _fill_bounds(form: ScoreForm, b_bin: int, table: Floats) -> int:
    """Fill `table` with a bin's highest score for each count, and return the count of its first entry.

    The last entry is infinite, and stands for all higher counts.
    """
    best_b = most_favourable_b(form, b_bin)
    first_count = math.floor(form.sign * form.rate * best_b)
    for step in range(len(table) - 1):
        c = min(max(form.sign * (first_count + step), 0.0), form.c_all)
        table[step] = plain_score(form, c, nearest_possible_b(form, c, best_b)) * _BOUND_MARGIN
    table[len(table) - 1] = np.inf
    return first_count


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
    first_counts: Ints,
    bound: Floats,
    best: Floats,
) -> None:
    """Raise each sample's `best` in one window. Bounds are looked up in `tables`, and only what passes is scored."""
    sets = len(counts)
    samples = len(best)
    last = tables.shape[2] - 1
    for path in range(len(paths.start)):
        for set_index in range(sets):
            sums[set_index] = 0
            for sample in range(samples):
                running[set_index, sample] = 0
        for place in range(paths.start[path], paths.stop[path]):
            for sample in range(samples):
                bound[sample] = 0
            for set_index in range(sets):
                sums[set_index] += b[set_index, paths.member[place]]
                b_bin = bin_of(sums[set_index])
                row = counts[set_index, paths.member[place]]
                total = running[set_index]
                table = tables[set_index, b_bin]
                if table[last] == 0:  # not filled yet
                    first_counts[set_index, b_bin] = _fill_bounds(form_at(forms, window, set_index), b_bin, table)
                first_count = np.int32(first_counts[set_index, b_bin])
                for sample in range(samples):
                    total[sample] += row[sample]
                for sample in range(samples):
                    step: Any = min(max(np.int32(total[sample]) - first_count, 0), last)
                    bound[sample] += table[np.uint32(step)]
            reached = False
            factor = paths.factor[path]
            for sample in range(samples):
                reached |= bound[sample] * factor > best[sample]
            if not reached or not paths.closes[place]:  # the vectorised test above spares most of the loop below
                continue
            for sample in range(samples):
                if bound[sample] * factor > best[sample]:
                    for set_index in range(sets):
                        cases[set_index] = form_at(forms, window, set_index).sign * running[set_index, sample]
                    best[sample] = max(best[sample], factor * _added_score(cases, sums, forms, window, limits))


@kernel
def best_of_several_sets(
    c: Ints, b: Floats, forms: Floats, windows: Ints, paths: Paths, limits: Limits, best: Floats, stop: Ints
) -> None:
    """As `best_of_one_set`, with a first axis of sets whose scores are added."""
    sets = len(c)
    samples = len(best)
    largest_b = 0.0
    for set_index in range(sets):
        largest_b = max(largest_b, b[set_index, -1].sum())
    counts_tabled = int(min(16 + 4 * math.sqrt(largest_b), _LONGEST_TABLE))  # about four standard deviations
    tables = np.zeros((sets, bin_of(largest_b) + 3, counts_tabled), np.float32)
    counts = np.empty((sets, c.shape[2], samples), c.dtype)
    running = np.empty((sets, samples), c.dtype)
    first_counts = np.zeros(tables.shape[:2], np.int64)
    sums = np.empty(sets)
    bound = np.empty(samples, np.float32)
    cases = np.empty(sets)
    for window in range(len(windows)):
        if stop[0]:
            return
        begin, end = windows[window]
        if (forms[window] != forms[max(window - 1, 0)]).any():
            tables[:, :, -1] = 0  # the formula has changed, so mark every table as not filled
        for set_index in range(sets):
            window_counts(c[set_index], begin, end, int(forms[window, set_index, 1]), counts[set_index])
        window_b = b[:, end] - b[:, begin]
        _walk_sets(
            counts, window_b, forms, window, paths, limits, running, cases, sums, tables, first_counts, bound, best
        )
