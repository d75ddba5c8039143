import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from scan_engine import InputError, Settings, demo, load, scan
from scan_engine.detecting.bayes.model import gamma_priors
from scan_engine.detecting.bayes.shapes import chains
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.expecting.sharing import with_forecast
from tests import feeds, oracle
from tests.worlds import random_world

MODEL = Settings(
    method="fss", k=4, w_max=2, prior=0.2, severities=(1, 3), alpha={"s0": 6, "s1": 15}, beta={"s0": 5, "s1": 16},
    events={"one": {"s0": 1.6}, "mixed": {"s0": 1.3, "s1": 0.8}}, event_weights={"one": 3},
)  # fmt: skip


def by_enumeration(world, s):
    """Every hypothesis's log weight, from negative binomial likelihoods."""
    rows, p = [], 1 if s.method == "mbss" else s.p
    centres = np.array([s.centre_weights[name] if s.centre_weights else 1 for name in world.ids], float)
    for (name, impacts), severity, window in itertools.product(s.events.items(), s.severities, range(1, s.w_max + 1)):
        ratios = np.zeros(len(world.ids))
        for row, stream in enumerate(world.streams):
            c, b = world.counts[row, -window:], world.expected[row, -window:]
            alpha, chance = s.alpha[stream], s.beta[stream] / (s.beta[stream] + b)
            raised = alpha * (1 + severity * (impacts.get(stream, 1) - 1))
            with np.errstate(invalid="ignore"):
                ratios += np.nansum(
                    np.where(b > 0, stats.nbinom.logpmf(c, raised, chance) - stats.nbinom.logpmf(c, alpha, chance), 0),
                    axis=0,
                )
        prior = s.prior * s.event_weights.get(name, 1) / 4 / len(s.severities) / s.w_max
        for centre in range(len(world.ids)):
            near = [area for _, area in oracle.neighbourhood(world, centre, s)]
            sizes = np.array((s.size_weights or [1] * len(near))[: len(near)], float)
            for size in range(1, len(near) + 1):
                for areas in [frozenset(), *oracle.subsets(near[:size])]:
                    chance = prior * centres[centre] / centres.sum() * sizes[size - 1] / sizes.sum()
                    chance *= p ** len(areas) * (1 - p) ** (size - len(areas))
                    if chance:
                        rows.append((name, severity, window, areas, math.log(chance) + ratios[list(areas)].sum()))
    total = special.logsumexp([math.log(1 - s.prior), *(row[-1] for row in rows)])
    return lambda test: sum(math.exp(row[-1] - total) for row in rows if test(*row[:-1]))


@pytest.mark.parametrize("scale", [1, 5000])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"method": "mbss"},
        {"p": 0.85, "k": "all"},
        {"r": 1.5},
        {"size_weights": (1, 0, 4, 2), "centre_weights": {str(100 + n): n for n in range(6)}},
    ],
    ids=str,
)
def test_equals_enumeration_of_all_subsets(changes, scale):
    for seed in range(3):
        world, settings = random_world(seed, areas=6, streams=2), MODEL.replace(**changes)
        world = replace(world, counts=world.counts * scale, expected=world.expected * scale)
        if scale > 1:  # a tight prior, so that the ratios pass the range of a float
            settings = settings.replace(alpha={"s0": 6e3, "s1": 15e4}, beta={"s0": 5e3, "s1": 16e4})
        posterior, chance = scan(world.load(), settings).posterior, by_enumeration(world, settings)

        def near(value):
            return pytest.approx(value, rel=1e-6, abs=1e-12)

        assert posterior.outbreak == near(chance(lambda *_: True))
        for name in settings.events:
            assert posterior.events[name] == near(chance(lambda event, *_, name=name: event == name))
            own = [chance(lambda e, _s, _w, areas, n=name, a=area: e == n and a in areas) for area in range(6)]
            assert list(posterior.areas_by_event[name].values()) == near(own)
        assert list(posterior.areas.values()) == near([chance(lambda *row, a=area: a in row[3]) for area in range(6)])
        assert posterior.severities[3] == near(chance(lambda *row: row[1] == 3))
        assert posterior.windows[2] == near(chance(lambda *row: row[2] == 2))


def test_mixed_shapes_average_circles_patches_and_chains():
    world = random_world(2, areas=7, streams=2)
    data, settings = (
        world.load(),
        MODEL.replace(method="shapes", events={"one": {"s0": 1.6}}, event_weights=None, severities=[1], w_max=1),
    )
    odds = [math.exp(scan(data, settings.replace(method=name)).posterior.log_odds) for name in ("mbss", "fss")]
    c, b = world.counts[0, -1], world.expected[0, -1]
    ratios = stats.nbinom.pmf(c, 6 * 1.6, 5 / (5 + b)) / stats.nbinom.pmf(c, 6, 5 / (5 + b))
    start, member = chains(data.areas, 4)
    walks, masses = [member[first:stop].tolist() for first, stop in itertools.pairwise(start)], []
    for walk in walks:
        assert len(set(walk)) == len(walk)
        assert all({a, b} in map(set, world.edges) for a, b in itertools.pairwise(walk))
        by_size = [
            sum(
                0.9 ** len(own) * 0.1 ** (size - len(own)) * ratios[list(own)].prod()
                for own in [(), *oracle.subsets(walk[:size])]
            )
            for size in range(1, len(walk) + 1)
        ]
        masses.append(np.mean(by_size))
    assert max(map(len, walks)) > 2
    assert math.exp(scan(data, settings).posterior.log_odds) == pytest.approx(np.mean([*odds, np.mean(masses) / 4]))


def test_the_map_is_calibrated_on_data_from_its_own_prior():
    world, rng = random_world(2, areas=20, streams=2), np.random.default_rng(0)
    settings = MODEL.replace(prior=0.7, k=6, events={"one": {"s0": 2.0}}, event_weights=None)
    data, believed, affected = world.load(), [], []
    for _ in range(1200):
        factor, hit = np.ones(world.counts.shape), np.zeros(20, bool)
        if rng.random() < settings.prior:
            near = [area for _, area in oracle.neighbourhood(world, rng.integers(20), settings)][: rng.integers(1, 7)]
            hit[near] = rng.random(len(near)) < settings.p
            factor[0, -rng.integers(1, 3) :, hit] = 1 + rng.choice(settings.severities)
        risks = rng.gamma(factor * np.array([6, 15])[:, None, None], 1 / np.array([5, 16])[:, None, None])
        believed += scan(
            replace(data, counts=rng.poisson(risks * world.expected) * 1.0), settings
        ).posterior.areas.values()
        affected += list(hit)
    believed, affected = np.array(believed), np.array(affected)
    for low, high in itertools.pairwise([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.01]):
        band = (low <= believed) & (believed < high)
        share = believed[band].mean()
        assert band.sum() > 50
        assert abs(affected[band].mean() - share) < 4 * math.sqrt(share * (1 - share) / band.sum())


def test_alpha_and_beta_come_from_the_steps_before_the_date():
    world, rng = random_world(2, areas=40, steps=300), np.random.default_rng(0)
    world = world.with_counts(rng.poisson(world.expected * rng.gamma(8, 1 / 7, world.expected.shape)))
    data, settings = world.load(), Settings(method="fss")
    for bad_cell in (0, 1000):
        data.counts[0, 150, 3] += bad_cell
        seen = with_forecast(data.fingerprinted(), resolve_defaults(settings, data))
        alpha, beta = gamma_priors(seen, resolve_defaults(settings, data), range(160, 300))
        assert np.median(alpha) == pytest.approx(8, rel=0.4)
        assert (alpha / beta).mean() == pytest.approx(8 / 7, rel=0.03)


def test_with_no_overdispersion_the_ratios_are_poissons():
    world = random_world(1, areas=1, steps=6)
    world = replace(world, expected=np.full((1, 6, 1), 4.0)).with_counts([[[4], [4], [4], [4], [4], [9]]])
    result = scan(world.load(), Settings(method="mbss", w_max=1, severities=[2], prior=0.5, alarm_every=0))
    assert result.clusters[0].score == pytest.approx(9 * math.log(2) - 4)


def test_setting_the_first_region_aside_shows_the_second():
    world = random_world(2, areas=30)
    counts = np.round(world.expected)
    far = oracle.by_distance(world, 0)[-1][1]
    counts[0, -1, [0, far]] = 10 * world.expected[0, -1, [0, far]] + [60, 25]
    data, settings = world.with_counts(counts).load(), Settings(method="fss", k=3)
    first, second = scan(data, settings), scan(data, settings.replace(set_aside=True))
    assert (first.clusters[0].areas, second.clusters[0].areas) == (("100",), (world.ids[far],))
    assert second.posterior.areas["100"] == 0
    assert min(own.posterior.areas[world.ids[far]] for own in (first, second)) > 0.9


def test_event_models_that_cannot_work_are_refused():
    for changes, cause in [
        ({"events": {"flu": {"fever": 2}}}, "No event type changes"),
        ({"events": {"dip": {"respiratory": 0.5}}}, "negative"),
        ({"event_weights": {"flu": 1}}, "flu"),
        ({"centre_weights": {"nowhere": 1}}, "centre_weights"),
    ]:
        with pytest.raises(InputError, match=cause):
            scan(demo(), Settings(method="fss", **changes))


def test_the_defaults_pick_out_south_brooklyn_and_not_the_city(shared):
    data = load(shared / "nyc/areas.geojson", shared / "nyc/covid_daily.csv", streams=["cases"])
    result = scan(data, Settings(method="fss"), "2020-09-25")
    assert {"11204", "11223", "11230"} <= set(result.clusters[0].areas)
    elsewhere = {name for name, share in result.posterior.areas.items() if share > 0.1 and name[:3] != "112"}
    assert elsewhere <= {"11697", *feeds.ids(feeds.around("11375", 20))}  # Breezy Point, and Kew Gardens' outbreak
    assert {"11204", "11223", "11230"} <= set(scan(data, date="2020-09-25").clusters[0].areas)


def test_a_high_prior_is_counted_once():
    world = replace(random_world(1, areas=30, steps=6), expected=np.full((1, 6, 30), 0.01))
    settings = Settings(method="fss", k=2, prior=0.5, alarm_every=0)
    assert 0.45 < scan(world.with_counts(np.zeros((1, 6, 30))).load(), settings).posterior.outbreak < 0.5
