import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from dashboard.telling import findings, usual
from dashboard.telling.breakdown import breakdown
from dashboard.telling.disclosure import Disclosure
from scan_engine import Settings, load, scan
from scan_engine.watching import Analysis, Work
from tests import feeds, patterns
from tests.exports import AREAS, counts, day, line_list


def scene_of(data, **display):
    analysis = Analysis.of(data, Settings(replicates=0, alarm_every=365), None)
    return Scene(analysis, analysis.complete(Work()), Display(**display), Work())


def test_a_rise_of_the_whole_map_leads_and_is_not_green():
    means = feeds.means(0, [200, 3000], 100)
    means[0, -12:] *= 3
    scene = scene_of(replace(feeds.feed(0, means), streams=("deaths", "tests")))
    week = int(scene.result.data.counts[0, -7:].sum())
    assert findings.headline(scene.result, Disclosure()).startswith(
        f"Raised everywhere. Deaths: the whole map had {week:,} deaths in the last 7 days, 3."
    )
    assert findings.tone(scene.result) == "rising"
    assert "times usual across New York City" in scene.title
    curve = breakdown(scene.analysis, Disclosure(), scene.subject, Work())
    assert curve.what == "Deaths"
    curve = curve.chart
    assert (curve.line, curve.observed[-7:].sum()) == ("Usual", week)
    assert curve.expected[-7:].sum() < week / 2.5
    hidden = scene.but(hide=5)
    cases = hidden.disclosure.total(hidden.subject.rise)
    assert cases.low <= week <= cases.high < 1.01 * cases.low
    assert f"the whole map had {cases.low:,.0f} to {cases.high:,.0f} deaths in the last 7 days, 3." in hidden.sentence()
    assert hidden.for_print().layer.values.size == len(scene.result.data.areas)
    assert hidden.for_print().layer.title.startswith("Deaths")
    assert "the whole map's deaths in the last 7 days were 3." in replace(hidden, is_one_of_several=True).sentence()


def test_a_denominator_is_told_as_a_share():
    means = feeds.means(0, [500], 80)
    tests = np.round(20 * means)
    means[0, -3:, feeds.around("10457")] *= 3
    scene = scene_of(replace(feeds.feed(0, means), denominator=tests, columns={"denominator": "tests"}), layer="rates")
    cluster = scene.subject.outlined
    told = f"in {cluster.denominator:,.0f} tests ({100 * cluster.observed / cluster.denominator:.0f}%, where "
    assert told in findings.headline(scene.result, Disclosure())
    assert scene.layer.title.startswith("S0 cases per 100 tests, 22 to 24 March")
    for row in breakdown(scene.analysis, Disclosure(), scene.subject, Work()).areas:
        assert row["Share"].endswith("%")


def test_a_delayed_clusters_curve_has_what_is_to_come_and_its_expected_count_is_explained():
    scene = scene_of(patterns.delayed(1, rise=6)[0])
    assert "are usually reported by now" in usual.why_expected(scene.analysis, scene.subject.outlined, Disclosure())
    shown, hidden = (
        breakdown(scene.analysis, Disclosure.of(scene.analysis, own), scene.subject, Work()).chart for own in (0, 5)
    )
    assert shown.to_come.estimate[-1] > shown.observed[-1]
    assert hidden.to_come is None


def test_with_two_dates_each_count_says_which_it_goes_by():
    rows = line_list(counts())
    everywhere = pd.concat([rows[rows.date > day(95)]] * 2)
    rows = pd.concat([rows, everywhere]).rename(columns={"date": "onset_date"})
    rows["report_date"] = [
        min(date + datetime.timedelta(age % 2), day(99)) for date, age in zip(rows.onset_date, rows.age, strict=True)
    ]
    result = scan(load(AREAS, rows, line_list=True), Settings(k=4, replicates=0), alarm=True)
    assert "by date of onset" in findings.finding(result, Disclosure(), result.outbreaks[0]).partition(". ")[0]
    assert "by date of report" in findings.finding(result, Disclosure(), result.rises[0]).partition(". ")[0]
