import itertools

import pandas as pd

from dashboard.figures.canvas import canvas_of
from dashboard.telling import findings
from dashboard.telling.disclosure import Disclosure
from dashboard.telling.places import place_of
from scan_engine import Settings, demo, load, scan
from tests import feeds

GRID = pd.DataFrame([(f"{x}{y}", x, y) for x, y in itertools.product(range(1, 9), repeat=2)], columns=["id", "x", "y"])
COUNTS = GRID[["id"]].assign(cases=10)


def test_places_are_named_from_the_maps_or_the_populations_columns():
    names = [f"Town {chr(96 + x)}{chr(96 + y)}" for x, y in zip(GRID.x, GRID.y, strict=True)]
    people = GRID[["id"]].assign(
        population=100, laani=["West" if x < 5 else "East" for x in GRID.x], tyyppi=["rural", "urban"] * 32
    )
    corner = ["88", "87", "78"]
    assert str(place_of(load(GRID, COUNTS), corner)) == "in the north-east"
    assert str(place_of(load(GRID, COUNTS, population=people), ["28", "38"])) == "in north West"
    assert str(place_of(load(GRID, COUNTS, population=people.assign(kunta=names)), corner)) == "around Town hh, East"
    assert str(place_of(demo(), ["11223", "11229", "11235"])) == "in south Brooklyn"


def test_a_national_map_names_the_town_and_state(shared):
    assert str(place_of(load(shared / "us_zips/points.csv"), ["58102", "58103", "58104"])) == "in Fargo, ND"


def test_the_sentence_mentions_every_alarm():
    means = feeds.means(0, [900, 400], 90)
    means[0, -3:, feeds.around("10457")] *= 4
    means[1, -3:, feeds.around("10314")] *= 6
    sentence = findings.finding(scan(feeds.feed(0, means), Settings(replicates=0), alarm=True), Disclosure())
    for word in ("s0", "s1", "bronx", "staten island", "also in alarm"):
        assert word in sentence.lower()


def test_the_least_p_value_is_told_as_a_bound():
    data = load(GRID.assign(population=100), COUNTS.assign(cases=[60] + [10] * 63))
    assert "at most 1 map in 1,000" in findings.finding(scan(data, alarm=True), Disclosure())


def test_points_are_drawn_as_cells_and_a_cluster_as_one_shape():
    canvas = canvas_of(load(GRID, COUNTS).map)
    assert len(canvas.shapes) == 64
    assert len(canvas.outline(["44", "45", "55"])[0]) == 1
