"""The definitions, by enumeration. Shares no code with the engine."""

import itertools
import math

import numpy as np


def xlog(a, b):
    return a * math.log(a / b) if a > 1e-12 else 0.0


def subsets(items):
    items = list(items)
    return [frozenset(c) for size in range(1, len(items) + 1) for c in itertools.combinations(items, size)]


def parts(nodes, edges):
    groups = [{node} for node in nodes]
    for a, b in edges:
        if a in nodes and b in nodes:
            joined = [group for group in groups if a in group or b in group]
            groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return [frozenset(group) for group in groups]


def hop_counts(world, centre):
    hops = {centre: 0}
    for distance in range(1, len(world.xy)):
        for a, b in [*world.edges, *(edge[::-1] for edge in world.edges)]:
            if hops.get(a) == distance - 1:
                hops.setdefault(b, distance)
    return hops


def by_distance(world, centre):
    distances = [round(math.dist(world.xy[centre], point), 9) for point in world.xy]
    return sorted(
        ((d, area) for area, d in enumerate(distances)), key=lambda pair: (pair[0], pair[1] != centre, pair[1])
    )


def neighbourhood(world, centre, s):
    near = [(d, area) for d, area in by_distance(world, centre) if s.r is None or d <= s.r]
    if s.hops is not None:
        near = [(d, area) for d, area in near if hop_counts(world, centre).get(area, math.inf) <= s.hops]
    return near if s.k == "all" or s.method == "localized-r" else near[: s.k]


def candidates(world, s, c, b, sizes, sign):
    """(areas, cost) for every candidate of the search."""
    everything = range(len(world.xy))
    if s.method == "subsets":
        yield from ((areas, 0) for areas in subsets(everything))
    if s.method == "rectangles":
        for turn in range(s.rotations):
            angle = turn * math.pi / 2 / s.rotations
            x, y = (world.xy @ [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]).round(9).T
            spans = [[(low <= v) & (v <= high) for low in set(v) for high in set(v) if low <= high] for v in (x, y)]
            found = {frozenset(np.flatnonzero(one & other).tolist()) for one in spans[0] for other in spans[1]}
            yield from ((areas, 0) for areas in found if areas)
    for centre in everything:
        near = neighbourhood(world, centre, s)
        if s.method.startswith("multiscan"):
            for size in range(1, len(near) + 1):
                members = [area for _, area in near[:size]]
                cost = s.penalty * (size if s.method == "multiscan-k" else near[size - 1][0])
                yield from ((areas, cost) for areas in subsets(members) if members[-1] in areas)
            continue
        for size in range(1, len(near) + 1) if s.penalty else [len(near)]:
            found = in_neighbourhood(world, s, centre, [area for _, area in near[:size]], c, b, sizes, sign)
            yield from ((areas, (s.penalty or 0) * size) for areas in found)


def in_neighbourhood(world, s, centre, members, c, b, sizes, sign):
    if s.method.startswith("localized"):
        yield from subsets(members)
    elif s.method == "circles":
        order = [*by_distance(world, centre), (math.inf, None)]
        for size in range(1, len(members) + 1):
            fits = sizes[members[:size]].sum() <= s.max_share * sizes.sum() + 1e-9
            if fits and order[size][0] > order[size - 1][0]:
                yield frozenset(members[:size])
    elif s.method in ("graphscan", "flexscan"):
        for areas in subsets(members):
            if (s.method == "graphscan" or centre in areas) and len(parts(areas, world.edges)) == 1:
                yield areas
    elif s.method == "uls":
        nothing = 0 if sign > 0 else -math.inf
        priority = {area: round(sign * c[area] / b[area], 10) if b[area] else nothing for area in members}
        for level in set(priority.values()):
            yield from parts({a for a in members if priority[a] >= level}, world.edges)


def term_sets(world, s, sign):
    """The two terms of every cell, and the nonparametric level they belong to."""
    c, b, sd = world.counts, world.expected, world.sd
    known = ~np.isnan(c)
    if s.score == "nonparametric":
        p = np.full(c.shape, np.nan)
        for stream, step, area in np.argwhere(known):
            history = [v for v in c[stream, max(step - 99, 0) : step, area] if not math.isnan(v)]
            if history:
                p[stream, step, area] = (1 + sum(sign * v >= sign * c[stream, step, area] for v in history)) / (
                    1 + len(history)
                )
        return [((p <= level) * 1.0, ~np.isnan(p) * 1.0, level) for level in set(p[p <= s.alpha_max])]
    if s.score == "permutation":
        b = np.nansum(c, 1, keepdims=True) * np.nansum(c, 2, keepdims=True) / np.nansum(c, (1, 2), keepdims=True)
    b = {"bernoulli": c + world.controls, "sensor": np.ones(c.shape)}.get(s.score, b)
    with np.errstate(all="ignore"):
        pair = {
            "gaussian": (c * b / sd**2, b**2 / sd**2),
            "exponential": (c / b, 1),
            "variance": ((c - b) ** 2 / sd**2, 1),
        }.get(s.score, (c, b))
    return [(*(np.where(known & (b > 0), term, 0.0) for term in pair), None)]


def formula(s, c, b, c_all, b_all, sign, level):
    if b <= 0:
        return 0
    if s.score == "sensor":
        true, false = s.true_positive_rate, s.false_positive_rate
        return c * math.log(true / false) + (b - c) * math.log((1 - true) / (1 - false))
    if s.score == "nonparametric":
        return xlog(c, b * level) + xlog(b - c, b * (1 - level)) if c > b * level else 0
    conditional = s.score in ("kulldorff", "permutation", "bernoulli")
    if sign * (c / b - (c_all / b_all if conditional else 1)) <= 1e-12:
        return 0
    if conditional:
        cases = xlog(c, b) + xlog(c_all - c, b_all - b) - xlog(c_all, b_all)
        if s.score != "bernoulli":
            return cases
        return cases + xlog(b - c, b) + xlog(b_all - b - c_all + c, b_all - b) - xlog(b_all - c_all, b_all)
    if s.score in ("poisson", "quasi-poisson"):
        return xlog(c, b) + b - c
    if s.score == "gaussian":
        return (c - b) ** 2 / (2 * b)
    return (xlog(b, c) + c - b) * (0.5 if s.score == "variance" else 1)


def scored(world, s, dispersion):
    """(value, areas, streams) of every candidate on the last step that is a cluster at all."""
    found, fixed = [], None
    for sign in {"high": [1], "low": [-1], "both": [1, -1]}[s.direction]:
        for terms_c, terms_b, level in term_sets(world, s, sign):
            for streams, window in itertools.product(subsets(range(len(terms_c))), range(1, s.w_max + 1)):
                c, b = (terms[list(streams), -window:].sum(axis=(0, 1)) for terms in (terms_c, terms_b))
                if s.score == "quasi-poisson":  # each stream by itself
                    if len(streams) > 1:
                        continue
                    phi = 1 + dispersion[min(streams), window - 1] * b
                    c, b = c / phi, b / phi
                period = s.score == "permutation" or (s.totals == "period" and s.score in ("kulldorff", "bernoulli"))
                all_c, all_b = (
                    (terms[list(streams)].sum(axis=(0, 1)) for terms in (terms_c, terms_b)) if period else (c, b)
                )
                sizes = all_b
                if s.score in ("gaussian", "exponential", "variance", "quasi-poisson"):
                    sizes = (world.expected * (terms_b > 0))[list(streams), -window:].sum(axis=(0, 1))
                if fixed is None or s.method in ("circles", "uls"):
                    priority_sign = 1 if s.score == "nonparametric" else sign
                    fixed = [
                        (areas, list(areas), cost)
                        for areas, cost in set(candidates(world, s, c, b, sizes, priority_sign))
                    ]
                for areas, members, cost in fixed:
                    value = formula(s, c[members].sum(), b[members].sum(), all_c.sum(), all_b.sum(), sign, level)
                    value -= s.area_penalty * b[members].sum() / max(b.max(), 1)
                    if value >= 1e-9:
                        found.append((value - cost, areas, streams))
    return found


def assert_best(world, result, dispersion=None):
    """Each cluster is a best candidate, and a smallest one, among those that avoid the clusters before it."""
    left = scored(world, result.settings, dispersion)
    for cluster in result.clusters:
        members = frozenset(world.ids.index(name) for name in cluster.areas)
        best = max(value for value, *_ in left)
        own = {world.streams.index(name) for name in cluster.streams}
        if result.settings.score != "quasi-poisson":
            own = set(range(len(world.streams)))
        tied = [areas for value, areas, streams in left if value > best - 1e-9 and streams & own]
        assert cluster.exact
        assert math.isclose(cluster.penalised_score, best, rel_tol=1e-9, abs_tol=1e-8)
        assert members in tied
        assert len(members) == min(map(len, tied))
        left = [entry for entry in left if not (entry[1] & members and entry[2] & own)]
    assert len(result.clusters) == result.settings.clusters or not left


def regions_along(paths):
    """Each path's subsets that are not empty, once for each size of the path that holds them, with their prior."""
    for path, density in enumerate(paths.density):
        for last in range(paths.start[path], paths.start[path + 1]):
            reached = paths.member[paths.start[path] : last + 1].tolist()
            for count in range(1, len(reached) + 1):
                weight = paths.weight[last] * density**count * (1 - density) ** (len(reached) - count)
                if weight > 0:
                    yield from ((path, list(areas), weight) for areas in itertools.combinations(reached, count))
