import datetime
import functools
import itertools

import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, demo, load, trace, tracing_demo
from scan_engine.base.work import Work
from scan_engine.tracing.setting_up import set_up
from tests.point_sources import LAST, km_between, simulated


@functools.cache
def traced(seed, **options):
    outbreak = simulated(seed, **options)
    return outbreak, trace(outbreak.load(), LAST.date())


def test_a_sources_likelihood_ratio_and_its_cases_are_those_of_the_plain_sum():
    data = simulated(200, yearly=100, infected=6).load()
    model = set_up(data, None, None).model
    windows = model.windows
    source = model.places[0, :2] + 0.1
    usual = model.usual_doses(source[None])[0]
    period = np.repeat(np.arange(len(model.first_case) - 1), np.diff(model.first_case))
    distances = np.linalg.norm(model.places - [*source, 0], axis=1)
    total = 0.0
    by_case = np.zeros(len(period))
    for (reach, usual_dose), (column, odds) in itertools.product(
        zip(model.reaches, usual, strict=True), enumerate(windows.odds)
    ):
        doses = [np.exp(-distances[first:stop] / reach).sum() for first, stop in itertools.pairwise(model.first_place)]
        for window, is_held in enumerate(windows.periods):
            case_odds = odds * np.array(doses) / usual_dose * is_held[period]
            weight = np.exp(windows.log_prior[window, column] + windows.log_count_ratio[window, column])
            term = weight * np.prod(1 + case_odds) / len(model.reaches)
            total += term
            by_case += term * case_odds / (1 + case_odds)
    assert model.log_ratios(source[None], Work())[0] == pytest.approx(np.log(total), abs=2e-3)
    assert model.given_source(source)[0] == pytest.approx(by_case / total, abs=2e-3)


def test_the_source_is_among_the_first_sites_and_its_cases_are_linked():
    ranks = []
    missed = 0
    for outbreak, found in map(traced, range(200, 208)):
        ranks.append([site.id for site in found.sites].index(outbreak.source) + 1)
        missed += len(outbreak.infected - {case.id for case in found.linked})
        assert sum(site.probability for site in found.sites) + found.no_site == pytest.approx(1)
    assert np.median(ranks) == 1
    assert max(ranks) <= 5
    assert missed <= 12


def test_with_no_outbreak_no_site_is_likely():
    found = [traced(seed, infected=0)[1] for seed in range(200, 206)]
    assert max(own.sites[0].probability for own in found) < 0.3
    assert np.median([own.no_source for own in found]) > 0.7


def test_a_source_that_is_not_listed_is_on_the_surface_and_not_given_to_a_distant_site():
    outbreak = simulated(201)
    distant = outbreak.sites[km_between(outbreak.sites[["lon", "lat"]].to_numpy(), outbreak.spot) > 2]
    assert trace(outbreak.load(sites=distant)).no_site > 0.9
    surface = trace(outbreak.load(sites=None)).to_dict()["surface"]
    assert km_between(np.array([surface[0]["west"], surface[0]["south"]]), outbreak.spot) < 1
    assert sum(square["probability"] for square in surface) == pytest.approx(1, abs=0.05)


def test_later_cases_and_the_order_of_the_rows_change_nothing():
    outbreak = simulated(202)
    date = (LAST - pd.Timedelta(days=4)).date()
    known = outbreak.cases[outbreak.cases.onset_date <= str(date)].sample(frac=1, random_state=0)
    later, then = (trace(own.load(), date) for own in (outbreak, outbreak._replace(cases=known)))
    assert later.sites == then.sites
    assert later.cases == then.cases


def test_a_distant_address_or_a_trimmed_map_changes_little():
    outbreak, found = traced(201)
    cases = outbreak.cases.copy()
    cases.loc[cases.case_id == found.cases[-1].id, ["home_lon", "home_lat"]] = -80.2, 25.8
    for data in (outbreak._replace(cases=cases).load(), outbreak.load(trim_areas=True, edges=None)):
        again = trace(data, LAST.date())
        assert again.no_site == pytest.approx(found.no_site, abs=0.03)
        assert again.cases[0].places[0].area == found.cases[0].places[0].area


def test_a_case_with_no_id_is_named_by_its_line(write):
    outbreak, found = traced(201)
    file = write("cases.csv", outbreak.cases.drop(columns="case_id").to_csv(index=False))
    line = int(trace(outbreak._replace(cases=file).load(), LAST.date()).cases[0].id)
    assert outbreak.cases.case_id[line - 2] == found.cases[0].id


def test_a_date_after_the_last_case_is_a_quiet_spell():
    found = trace(tracing_demo(), "2024-09-10")
    assert found.date == datetime.date(2024, 9, 10)
    assert found.sites[0].id == "CT-017"


def test_two_outbreaks_are_told_apart_by_where_to_look():
    first, second = simulated(203, infected=20), simulated(9)
    cases = second.cases[second.cases.case_id.isin(second.infected)]
    sites = second.sites[second.sites.tower == second.source].assign(tower="second")
    both = first._replace(cases=pd.concat([first.cases, cases.assign(case_id="x" + cases.case_id)]))
    data = both.load(sites=pd.concat([first.sites, sites]))
    everywhere = trace(data)
    assert everywhere.sites[0].id != "second"
    near = [site.area for site in everywhere.sites if site.id == "second"]
    assert trace(data, near=near).sites[0].id == "second"


def test_cases_known_only_by_area_are_traced_roughly():
    outbreak, found = traced(201)
    rows = trace(outbreak.load(), start="2000-01-01").cases
    table = pd.DataFrame([{"case_id": case.id, "onset": str(case.onset), "zip": case.places[0].area} for case in rows])
    rough = trace(outbreak._replace(cases=table).load())
    assert "only by their area" in "\n".join(rough.notes)
    assert rough.reach > 0.25
    assert not any(place.is_address for case in rough.cases for place in case.places)
    assert km_between(*(np.array([own.sites[0].x, own.sites[0].y]) for own in (rough, found))) < 3


def test_the_window_of_exposure_reaches_back_from_the_linked_onsets():
    found = trace(tracing_demo())
    onsets = [case.onset for case in found.linked]
    exposure = found.exposure(2, 30)
    assert (min(onsets) - exposure.first).days == 30
    assert (max(onsets) - exposure.last).days == 2
    assert exposure.common == (max(onsets) - datetime.timedelta(30), min(onsets) - datetime.timedelta(2))
    assert found.exposure(2, 3).common is None


def test_counts_by_area_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="needs a line list"):
        trace(demo())


@pytest.mark.parametrize("has_own_map", [False, True])
def test_broad_street_comes_first(shared, has_own_map):
    deaths = shared / "snow/deaths.csv"
    found = trace(load(deaths if has_own_map else None, deaths, sites=shared / "snow/pumps.csv"))
    assert found.sites[0].id == "Broad St"
    assert found.sites[0].probability > 0.8


def test_cases_are_listed_by_the_column_that_has_the_role_of_case_id():
    outbreak, found = traced(200)
    renamed = outbreak._replace(cases=outbreak.cases.rename(columns={"case_id": "ref"}))
    listed = trace(renamed.load(layout={"case_id": "ref"}), LAST.date())
    assert [case.id for case in listed.cases] == [case.id for case in found.cases]
