import numpy as np
import pytest
from scipy import stats

from scan_engine import InputError, Settings, load, scan
from scan_engine.watching.area_table import binomial_share, poisson_rate
from tests import feeds

QUICK = Settings(replicates=0)


@pytest.mark.parametrize("cases", [0, 1, 4, 30, 900])
def test_the_intervals_are_close_to_the_exact_ones(cases):
    exact = stats.chi2.ppf([0.025, 0.975], [max(2 * cases, 1e-9), 2 * cases + 2]) / 2
    assert poisson_rate(np.array(float(cases)), np.array(1.0))[1:] == pytest.approx(exact, rel=0.01, abs=0.02)
    wilson = stats.binomtest(cases, 1000).proportion_ci(method="wilson")
    assert binomial_share(np.array(float(cases)), np.array(1000.0))[1:] == pytest.approx(wilson, abs=1e-5)


def test_high_and_rising_is_told_from_high_all_along():
    means = feeds.means(0, [2000], 120)
    always, lately = feeds.around("10457", 1)[0], feeds.around("11219", 1)[0]
    means[0, :, always] *= 4
    means[0, -14:, lately] *= 3
    data = feeds.feed(0, means)
    result = scan(data, QUICK, alarm=True)
    rows = result.areas_frame()
    assert rows.cases.tolist() == data.counts[0, -14:].sum(axis=0).tolist()
    assert rows.high[always]
    assert rows.trend[always] == "steady"
    assert rows.first_alarm[always] is None
    assert rows.ratio_low[always] < 1.1
    assert (rows.high[lately], rows.trend[lately]) == (True, "rising")
    assert rows.first_alarm[lately] == result.episodes[0].first_alarm
    assert rows.recent[lately][-1] == data.counts[0, -7:, lately].sum()
    assert result.areas_frame(3).cases[lately] == data.counts[0, -3:, lately].sum()
    with pytest.raises(InputError, match="1 or more"):
        result.areas_frame(0)


def test_the_nine_zip_codes_that_new_york_closed_have_the_highest_rates(shared):
    nyc = shared / "nyc"
    data = load(nyc / "areas.geojson", nyc / "covid_daily.csv", population=nyc / "population.csv", streams=["cases"])
    rows = scan(data, QUICK, "2020-10-03").areas_frame().set_index("id")
    nine = {"11691", "11219", "11223", "11230", "11204", "11210", "11229", "11415", "11367"}
    assert nine - set(rows.index[rows.high]) == {"11229"}  # the file takes back many of its cases
    assert len(nine & set(rows.rate.nlargest(9).index)) == 8
