"""SaTScan's locations with several coordinates, under both of its rules."""

import math

import numpy as np
import pytest

from scan_engine import InputError, Settings, load, scan

PRM = """CaseFile=run.cas
PopulationFile=run.pop
CoordinatesFile=run.geo
CoordinatesType=0
PrecisionCaseTimes=0
StartDate=2000/1/1
EndDate=2000/12/31
AnalysisType=1
ModelType=0
MonteCarloReps=0
"""


def world(seed):
    rng = np.random.default_rng(seed)
    locations = rng.integers(0, 40, (14, 2))
    own = [sorted(set(rng.choice(14, rng.integers(1, 4)).tolist())) for _ in range(20)]
    return locations, own, rng.poisson(rng.choice([3, 3, 9], 20))


def best_by_hand(locations, own, cases, rule, centres, ratios):
    total = cases.sum()
    best = 0.0
    for centre in centres:
        for ratio, angle in ratios:
            turn = np.array([[np.cos(angle) / ratio, -np.sin(angle)], [np.sin(angle) / ratio, np.cos(angle)]])
            distances = np.linalg.norm((locations - centre) @ turn, axis=1).round(7)
            reach = np.array([rule(distances[places]) for places in own])
            for radius in reach:
                is_inside = reach <= radius
                c, e = cases[is_inside].sum(), total * is_inside.mean()
                if c > e and is_inside.mean() <= 0.5:
                    best = max(best, c * math.log(c / e) + (total - c) * math.log((total - c) / (total - e)))
    return best


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("form", ["repeated ids", "a file of locations", "ellipses"])
def test_the_top_cluster_is_the_best_by_the_rule(seed, kind, form, write):
    locations, own, cases = world(seed)
    write("run.cas", "".join(f"p{person} {count}\n" for person, count in enumerate(cases)))
    write("run.pop", "".join(f"p{person} 2000 100\n" for person in range(20)))
    pairs = [(person, place) for person, places in enumerate(own) for place in places]
    options = f"MultipleCoordinatesType={kind}\n"
    centres = locations[[place for _, place in pairs]]
    shapes = [(1, 0)]
    write("run.geo", "".join(f"p{person} {locations[place, 0]} {locations[place, 1]}\n" for person, place in pairs))
    if form == "a file of locations":
        write("run.geo", "".join(f"l{place} {x} {y}\n" for place, (x, y) in enumerate(locations)))
        write("run.ml", "".join(f"p{person} l{place}\n" for person, place in pairs))
        options += "MultipleLocationsFile=run.ml\n"
        centres = locations
    if form == "ellipses":
        options += "SpatialWindowShapeType=1\nEllipseShapes=3\nEllipseAngles=2\nNonCompactnessPenalty=0\n"
        shapes += [(3, 0), (3, np.pi / 2)]
    top = scan(load(prm=write("run.prm", PRM + options))).clusters[0]
    assert top.score == pytest.approx(best_by_hand(locations, own, cases, min if kind == 1 else max, centres, shapes))
    assert top.observed == sum(cases[int(person[1:])] for person in top.areas)


def test_only_a_study_of_circles_takes_them(write):
    files = write("a.geo", "a 0 0\na 5 5\nb 1 1\nc 9 9\n"), write("a.cas", "a 9\nb 1\nc 1\n")
    data = load(*files, population=write("a.pop", "a 2000 1\nb 2000 1\nc 2000 1\n"), planar=True, must_hold="any")
    assert scan(data).clusters[0].areas == ("a",)
    with pytest.raises(InputError, match="--must-hold is for a --study"):
        scan(data, Settings())
