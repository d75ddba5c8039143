"""Groups of people through the whole pass, on simulated feeds."""

import numpy as np
import pytest

from scan_engine import InputError, Settings, evaluate, monitor, scan
from scan_engine.evaluation import planted
from scan_engine.watching import Analysis, Work, among, kinds_of_people
from tests import feeds, people

SETTINGS = Settings(clusters=2, replicates=0)
NURSERY = feeds.ids(people.NURSERY)
SHORT = {"steps": 100, "volume": 250}


def opened(data, last_days, settings=SETTINGS):
    first = data.timeline.dates[-last_days]
    return [own for own in monitor(data, settings, first).episodes if own.first_alarm >= first]


def at_the_nursery(episodes):
    return [own for own in episodes if NURSERY & set(own.areas)]


def test_an_outbreak_in_one_group_is_found_sooner_and_named():
    for seed in range(3):
        data = people.under_fives(seed, 12, **SHORT)
        (found,) = at_the_nursery(opened(data, 14))
        assert found.traits == {"age": ("0-4",)}
        assert found.in_alarm
        diluted = at_the_nursery(opened(data, 14, SETTINGS.replace(groups=False)))
        for own in diluted:
            assert own.first_alarm >= found.first_alarm
            assert not own.traits
        theirs = data.among(found.traits).counts[0, data.timeline.index(found.onset) :]
        assert found.observed == theirs[:, data.areas.positions(found.areas)].sum()


def test_a_rise_in_everyone_is_reported_as_everyone_however_noisy():
    for seed, noise in enumerate((0, 0, 0.1, 0.1)):
        data = people.everyone(seed, 3, noise=noise, **SHORT)
        assert [own.traits for own in at_the_nursery(opened(data, 14))] == [{}]
        assert scan(data, SETTINGS).clusters[0].to_dict()["traits"] == {}


@pytest.mark.parametrize("areas", [np.arange(177), feeds.around("11226", 10)], ids=["everywhere", "one hospital"])
@pytest.mark.parametrize(("before", "after"), [(0.01, 0.7), (0.7, 0.01)])
def test_a_change_in_recording_is_no_outbreak(areas, before, after):
    data = people.recording_changes(5, areas, before, after, steps=100, volume=400)
    watch = monitor(data, SETTINGS.replace(alarm_every=200), data.timeline.dates[-40])
    assert not [own for own in watch.episodes if own.traits]
    notes = [note for day in watch.days for note in day.result.feed if note.kind == "recording"]
    assert bool(notes) == (len(areas) == 10)


def test_unknown_is_a_value_like_any_other():
    expected = people.with_unknown_ages(people.means(0, **SHORT), np.full((100, 177), 0.05))
    expected[0, -7:, people.NURSERY, -1] *= 12
    assert [own.traits for own in at_the_nursery(opened(people.feed(0, expected), 7))] == [{"age": ("Unknown",)}]


def test_a_group_that_rises_everywhere_or_has_always_lived_there_is_no_cluster():
    expected = people.means(1, **SHORT)
    expected[0, -20:, :, 1] *= 2  # the schools go back
    expected[0, :, people.NURSERY[0], 4] *= 8  # a care home
    data = people.feed(1, expected)
    assert not [own for own in opened(data, 60, SETTINGS.replace(alarm_every=200)) if own.traits]


def test_four_traits_raise_no_more_false_alarms_than_none():
    traits = people.AGE, people.SEX, people.RACE, people.VACCINATED
    data = people.feed(3, people.means(3, steps=120, traits=traits), traits)

    def false_alarms(settings):
        episodes = Analysis(data, settings, None).history(Work()).episodes  # `monitor` would list each date's clusters
        return len([own for own in episodes if own.first_alarm >= data.timeline.dates[-110]])

    assert false_alarms(SETTINGS) <= false_alarms(SETTINGS.replace(groups=False)) + 1


def test_a_new_normal_ends_a_groups_episode_for_good():
    data = people.under_fives(0, 10, days=30, **SHORT)
    (found,) = at_the_nursery(opened(data, 30))
    accepted = [f"{data.timeline.dates[-15]}:{area}" for area in NURSERY]
    later = monitor(data, SETTINGS.replace(new_normal=accepted), data.timeline.dates[-14]).episodes
    assert found.in_alarm
    assert not [own for own in at_the_nursery(later) if own.traits]


def test_the_figures_of_a_group_add_up_to_its_cluster_and_the_groups_to_everyone():
    data = people.under_fives(0, 12, **SHORT)
    analysis = Analysis.of(data, SETTINGS, None)
    analysis.evaluate_alarms(Work())
    cluster = analysis.result.clusters[0]
    window, areas = analysis.window_of(cluster), data.areas.positions(cluster.areas)
    theirs = among(analysis, cluster.traits)
    assert cluster.traits == {"age": ("0-4",)}
    assert [own[:, areas].sum() for own in theirs.sums(window)] == pytest.approx([cluster.observed, cluster.expected])
    assert (theirs.series(window)[0] == data.among(cluster.traits).counts[:, -56:]).all()
    assert theirs.posterior(Work()).values()[areas].max() > 0.9
    by_sex = np.sum([among(analysis, {"sex": (sex,)}).sums(window) for sex in "FM"], axis=0)
    assert by_sex == pytest.approx(np.array(analysis.sums(window)))
    parts, (is_theirs,) = kinds_of_people(analysis, [cluster.traits], window, areas)
    cases = data.counts[:, window.start :][:, : window.length][:, :, areas]
    assert (cases * parts[..., is_theirs].sum(axis=-1)).sum() == pytest.approx(cluster.observed)


def test_where_groups_cannot_be_searched_it_says_so():
    data = people.under_fives(0, 12, steps=30)
    for settings in (SETTINGS.replace(score="permutation"), SETTINGS.replace(study="prospective", method="circles")):
        result = scan(data, settings)
        assert not result.clusters[0].traits
        assert "were not searched" in "\n".join(result.notes)


def test_an_outbreak_can_be_planted_in_one_group():
    data = people.feed(2, people.means(2, **SHORT))
    recipe = {"areas": list(NURSERY), "start": data.timeline.dates[80], "group": "age=65+; sex=F"}
    added = planted(data, recipe).counts - data.counts
    group = {"age": ["65+"], "sex": ["F"]}
    assert added.sum() > 10
    assert (planted(data, recipe).among(group).counts - data.among(group).counts == added).all()
    plan = {"group": "age=0-4", "shapes": ["compact"], "outbreaks": 4}
    searched, diluted = evaluate(data, SETTINGS, {"groups": [True, False]}, **plan).trials
    assert searched.days().mean < diluted.days().mean - 1
    with pytest.raises(InputError, match=r"age has no value toddlers\. Choose from 0-4"):
        evaluate(data, SETTINGS, {}, group="age=toddlers")
