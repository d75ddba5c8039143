import numpy as np
import pytest

from scan_engine import Settings, monitor, scan
from scan_engine.watching.thresholds import Tail, ceiling, scan_tails, screen_tails
from tests import feeds


def threshold(scores, volumes=None):
    volumes = 0 * scores if volumes is None else volumes
    return scan_tails(scores[None], volumes[None], np.empty((1, 0)), 1)[0].score_at(1 / 30)


def test_the_threshold_is_the_stated_quantile_whatever_lies_in_the_tail():
    scores = np.random.default_rng(0).gumbel(8, 1.3, 365)
    assert threshold(scores) == pytest.approx(8 + 1.3 * 3.38, abs=0.6)
    assert threshold(np.where(scores > np.quantile(scores, 0.91), 500, scores)) == pytest.approx(threshold(scores))


def test_a_busier_step_has_a_higher_threshold_where_the_history_says_so():
    rng = np.random.default_rng(0)
    volumes = rng.uniform(-2, 0, 365)
    scores = rng.gumbel(8, 1.3, 365) + volumes
    assert threshold(scores, volumes) - threshold(scores, volumes + 2) == pytest.approx(2, abs=0.6)


def test_a_history_full_of_outbreaks_raises_a_threshold_only_so_far():
    rng, flat = np.random.default_rng(0), np.zeros((1, 365))
    simulated, wild = rng.gumbel(8, 1.3, 80), rng.gumbel(200, 80, (1, 365))
    scan_tail = scan_tails(wild, flat, simulated[None], 1)[0].held_under(ceiling(simulated, 177))
    assert scan_tail.score_at(1 / 30) == pytest.approx(3 * (8 + 1.3 * 3.38), rel=0.1)
    (screen,) = screen_tails(wild, flat, 400, np.array([3, 28]), 0.25)
    for tail in screen.values():
        assert tail.score_at(1 / 30) < 13


@pytest.mark.parametrize("tail", [Tail(8, 1.3, 0.75), Tail(15, 7, 0.75), Tail(-7, 0.7)])
def test_a_score_and_its_chance_are_inverses(tail):
    for chance in (0.5, 1 / 30, 1e-4):
        assert tail.chance(tail.score_at(chance)) == pytest.approx(chance)


@pytest.mark.parametrize(
    ("volumes", "step", "noise", "swing"),
    [([0.3], "day", 0, 1), ([300], "day", 0.15, 10), ([2, 20, 200], "day", 0.05, 1), ([500], "week", 0.1, 3)],
)
def test_quiet_feeds_open_episodes_at_the_stated_rate(volumes, step, noise, swing):
    data = feeds.feed(1, feeds.means(1, volumes, 1207, step, noise, swing), step)
    assert 20 <= len(monitor(data, Settings(clusters=1)).episodes) <= 60  # 40 are due


def test_a_short_noisy_weekly_history_is_no_run_of_alarms_and_next_to_none_gives_none():
    watches = [
        monitor(
            feeds.feed(seed, feeds.means(seed, [3000], 34, "week", 0.2), "week"), Settings(clusters=1), "2021-01-04"
        )
        for seed in range(10)
    ]
    assert sum(watch.alarms for watch in watches) <= 20  # 9 are due
    assert {day.result.alarm.basis for day in watches[0].days[:7]} == {"none"}
    assert not any(day.alarm for watch in watches for day in watch.days[:7])


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"score": "poisson", "baseline": "moving-average"},
        {"score": "kulldorff", "baseline": "regional"},
        {"hide": 1},
    ],
    ids=str,
)
def test_p_values_allow_for_an_estimated_baseline(choices):
    settings = Settings(method="circles", clusters=1, replicates=19, alarm_every=0)
    small, settings = 0, settings.replace(**{name: value for name, value in choices.items() if name != "hide"})
    for seed in range(100):
        data = feeds.feed(seed, feeds.means(seed, [400], 14, "week"), "week")
        clusters = scan(feeds.hidden_below_five(data) if "hide" in choices else data, settings).clusters
        small += bool(clusters) and clusters[0].p_value <= 0.1
    errs_on_the_safe_side = settings.baseline == "moving-average"
    assert (0 if errs_on_the_safe_side else 2) <= small <= 18
