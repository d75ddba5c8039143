"""Simulated feeds with a rhythm, a season or a reporting delay, for tests and benchmarks of what is usual."""

from dataclasses import replace

import numpy as np

from scan_engine.data.areas import new_token
from scan_engine.data.reports import Reports
from tests import feeds

BEACH, COLLEGE, COUNTY = feeds.around("11224", 4), feeds.around("10027", 1), feeds.around("10457", 1)
SUMMER = slice(25, 34)  # weeks of the year


def reported_on(data, areas, days):
    """Some areas save their cases up for the steps where `days` is true."""
    counts = data.counts.copy()
    totals = counts[:, :, areas].cumsum(axis=1)
    sent = np.maximum.accumulate(np.where(days[:, None], totals, 0), axis=1)
    counts[:, :, areas] = np.diff(sent, axis=1, prepend=0)
    return replace(data, counts=counts, token=new_token())


def weekly_reporter(seed, weekdays=(2,), rise=1.0, steps=199):
    """Its last step is a report on weekday 2. `rise` multiplies the county's last seven days."""
    means = feeds.means(seed, [500], steps, noise=0.02)
    means[0, :, COUNTY] *= 3 / means[0, :, COUNTY].mean()
    means[0, -7:, COUNTY] *= rise
    return reported_on(feeds.feed(seed, means), COUNTY, np.isin(np.arange(steps) % 7, weekdays))


def holidays(seed, steps=200):
    """Twenty areas send nothing for three days in every thirty, and then catch up."""
    data = feeds.feed(seed, feeds.means(seed, [1000], steps, noise=0.02))
    return reported_on(data, feeds.around("11375", 20), np.arange(steps) % 30 < 27)


def seasonal(seed, years=4, rise=1.0):
    """By week. A beach triples in summer and a college quadruples in autumn. `rise` is for the last summer's end."""
    means, weeks = feeds.means(seed, [850], 52 * years, "week"), np.arange(52 * years) % 52
    means[0][np.ix_(np.isin(weeks, np.arange(52)[SUMMER]), BEACH)] *= 3
    means[0][np.ix_((weeks >= 35) & (weeks < 43), COLLEGE)] *= 4
    means[0][np.ix_(52 * (years - 1) + np.arange(29, 33), BEACH)] *= rise
    return feeds.feed(seed, means, "week")


def delayed(seed, rise=1.0, steps=150, volume=110):
    """By onset, with every row that is in by the last day, and the counts in the end.

    The east reports in 2 days and the west in 8. `rise` is for four western areas in the last 14 days.
    """
    means = feeds.means(seed, [volume], steps)
    means[0, -14:, feeds.around("11219", 4)] *= rise
    data, rng = feeds.feed(seed, means), np.random.default_rng([seed, 3])
    stream, onset, area = np.repeat(np.argwhere(data.counts), data.counts[data.counts > 0].astype(int), axis=0).T
    reported = onset + np.where(np.isin(area, feeds.east()), rng.poisson(2, len(area)), rng.poisson(8, len(area)))
    reports = Reports(stream, area, onset, reported, np.ones(len(stream))).only(reported > onset)
    known = replace(data, reports=reports).known_on(steps - 1)
    return replace(known, reports=reports.only(reports.reported < steps)), data.counts
