"""Each probability model against its definition on single people, and its p-values on null data."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import xlogy
from scipy.stats import kstest, rankdata

from scan_engine import InputError, Settings, load, scan
from scan_engine.base.work import Work
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.study.models import model_for
from scan_engine.detecting.study.rounds import searcher_for
from scan_engine.scores import formulas, sampling

AREAS, DAYS = 6, 4
IDS, DATES = [f"a{own}" for own in range(AREAS)], pd.date_range("2024-01-01", periods=DAYS)
COLUMNS = {
    "normal": {"outcome": "level"},
    "weighted": {"outcome": "level", "outcome_weight": "weight"},
    "rank": {"outcome": "grade"},
    "exponential": {"outcome": "days", "censored": "lost"},
    "ordinal": {"outcome": "grade"},
    "multinomial": {"outcome": "grade"},
    "batched": {"outcome": "lost", "batch_size": "size"},
    "uniform-time": {"line_list": True},
    "trends": {"line_list": True},
}


def people(seed, count=40):
    rng = np.random.default_rng(seed)
    points = pd.DataFrame({"id": IDS, "x": rng.random(AREAS), "y": rng.random(AREAS), "population": 100})
    size = rng.integers(5, 40, count)
    rows = {
        "id": rng.choice(IDS, count),
        "date": rng.choice(DATES, count),
        "level": rng.normal(-3, 2, count),
        "weight": rng.gamma(2, 1, count),
        "grade": rng.integers(1, 5, count),
        "days": rng.exponential(30, count),
        "size": size,
        "lost": 1 * (rng.random(count) > np.exp(-0.02 * size)),
        "disease": rng.choice(["flu", "rsv"], count),
    }
    return points, pd.DataFrame(rows)


def loaded(name, points, rows, **more):
    period = f"{DATES[0].date()}..{DATES[-1].date()}"
    return load(points, rows, id_column="id", date_column="date", period=period, planar=True, **COLUMNS[name], **more)


def settings_for(name, **changes):
    model = "normal" if name == "weighted" else name
    usual = {"study": "retrospective", "method": "circles", "w_max": 2, "replicates": 0, "baseline": "population"}
    return Settings(**{**usual, "model": model, **changes})


def normal(rows, inside, sign, weights=None):
    weights = np.ones(len(rows)) if weights is None else weights
    level = rows.level.to_numpy()
    means = [np.average(level[part], weights=weights[part]) for part in (inside, ~inside, slice(None))]
    apart = weights @ (level - np.where(inside, *means[:2])) ** 2
    return (sign * (means[0] - means[1]) > 0) * len(rows) / 2 * np.log(weights @ (level - means[2]) ** 2 / apart)


def rank(rows, inside, sign):
    n, everyone = inside.sum(), len(rows)
    excess = rankdata(rows.grade)[inside].sum() - n * (everyone + 1) / 2
    return max(sign * excess, 0) / np.sqrt(n * (everyone - n) * (everyone + 1) / 12)


def exponential(rows, inside, sign):
    events, days = 1 - rows.lost.to_numpy(), rows.days.to_numpy()
    (d, t), (rest_d, rest_t), (all_d, all_t) = ((events[own].sum(), days[own].sum()) for own in (inside, ~inside, ...))
    gain = xlogy(d, d / t) + xlogy(rest_d, rest_d / rest_t) - xlogy(all_d, all_d / all_t)
    return (sign * (d / t - rest_d / rest_t) > 0) * gain


def multinomial(rows, inside, sign, groups=None):
    groups = rows.grade.to_numpy() if groups is None else groups
    fits = [xlogy(n := np.bincount(groups[part]), n / n.sum()).sum() for part in (inside, ~inside, ...)]
    return (sign > 0) * (fits[0] + fits[1] - fits[2])


def ordinal(rows, inside, sign):
    """The best of all ways to pool adjacent grades in which the share inside rises, or falls."""
    best = 0
    for cuts in itertools.product((0, 1), repeat=3):
        groups = np.cumsum([0, *cuts])[rows.grade.to_numpy() - 1]
        shares = [inside[groups == group].mean() for group in np.unique(groups)]
        if (sign * np.diff(shares) >= 0).all():
            best = max(best, multinomial(rows, inside, 1, groups))
    return best


def highest(function, low, high):
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-10})
    return found.x, -found.fun


def batched(rows, inside, sign):
    def fit(part):
        size, positive = rows["size"].to_numpy()[part], rows.lost.to_numpy()[part] > 0
        return highest(
            lambda v: np.log(-np.expm1(-np.exp(v) * size[positive])).sum() - np.exp(v) * size[~positive].sum(), -30, 4
        )

    here, elsewhere, whole = fit(inside), fit(~inside), fit(...)
    return (sign * (here[0] - elsewhere[0]) > 0) * (here[1] + elsewhere[1] - whole[1])


def uniform_time(rows, areas, days, sign):
    all_cases, share = rows.id.isin(areas).sum(), len(days) / DAYS
    cases = (rows.id.isin(areas) & rows.date.isin(days)).sum()
    usual = max(all_cases - cases, 0.5) * share / (1 - share)
    is_wanted = all_cases and sign * (cases / all_cases - share) > 0 and sign * (cases - usual) > 0
    return is_wanted * (usual - cases + xlogy(cases, cases / usual)), cases


def trends(rows, areas, sign):
    day, inside = (rows.date - DATES[0]).dt.days.to_numpy(), rows.id.isin(areas).to_numpy()

    def likelihood(part):
        return lambda slope: slope * day[part].sum() - len(day[part]) * np.log(np.exp(slope * np.arange(DAYS)).sum())

    (slope, here), (_, elsewhere), (whole_slope, whole) = (
        highest(likelihood(part), -33, 33) for part in (inside, ~inside, ...)
    )
    return (inside.any() and sign * (slope - whole_slope) > 1e-6) * (here + elsewhere - whole), inside.sum()


SCORES = {own.__name__: own for own in (normal, rank, exponential, multinomial, ordinal, batched)}
SCORES["weighted"] = lambda rows, inside, sign: normal(rows, inside, sign, rows.weight.to_numpy())


def score_and_cases(name, rows, areas, days, sign):
    if name in ("uniform-time", "trends"):
        return uniform_time(rows, areas, days, sign) if name == "uniform-time" else trends(rows, areas, sign)
    inside = (rows.id.isin(areas) & rows.date.isin(days)).to_numpy()
    cases = {"exponential": 1 - rows.lost, "batched": rows.lost}.get(name, np.ones(len(rows)))[inside].sum()
    return SCORES[name](rows, inside, sign) if 0 < inside.sum() < len(rows) else 0, cases


def zones(name, points, rows, data, method):
    if method != "circles":
        adjacent = data.areas.graph.toarray() + np.eye(AREAS)
        subsets = [own for size in range(AREAS) for own in itertools.combinations(range(AREAS), size + 1)]
        joined = [own for own in subsets if np.linalg.matrix_power(adjacent[np.ix_(own, own)], AREAS).all()]
        return [[IDS[area] for area in own] for own in (joined if method == "graphscan" else subsets)]
    each = pd.Series(rankdata(rows.grade) if name == "rank" else np.ones(len(rows)), rows.id)
    sizes = np.ones(AREAS) if name == "trends" else each.groupby(level=0).sum().reindex(IDS, fill_value=0).to_numpy()
    orders = (np.argsort(np.hypot(points.x - x, points.y - y)) for x, y in zip(points.x, points.y, strict=True))
    circles = {frozenset(order[: size + 1]) for order in orders for size in range(AREAS)}
    return [[IDS[area] for area in own] for own in circles if sizes[list(own)].sum() <= sizes.sum() / 2 + 1e-9]


def brute_force(name, points, rows, data, settings):
    windows = [DATES[first : first + length] for length in (1, 2) for first in range(DAYS + 1 - length)]
    sets = [own for _, own in rows.groupby("disease")] if len(data.streams) > 1 else [rows]
    best, shapes = 0, zones(name, points, rows, data, settings.method)
    for areas, days, sign in itertools.product(shapes, windows[:1] if name == "trends" else windows, (1, -1)):
        parts = [score_and_cases(name, own, areas, days, sign) for own in sets]
        if sign < 0 or settings.method != "circles" or sum(cases for score, cases in parts if score) >= 2:
            best = max(best, sum(score for score, _ in parts))
    return best


ANY_SHAPE = itertools.product(("normal", "weighted", "rank", "exponential"), ("subsets", "graphscan"))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("name", "method"), [*((name, "circles") for name in COLUMNS), *ANY_SHAPE])
def test_the_top_cluster_is_the_best_of_all_candidates(name, method, seed):
    points, rows = people(seed)
    data, settings = loaded(name, points, rows), settings_for(name, method=method, k="all", direction="both")
    top = scan(data, settings).clusters[0]
    assert top.exact
    assert top.score == pytest.approx(brute_force(name, points, rows, data, settings), abs=1e-6)
    days = pd.date_range(top.start, top.end)
    own = score_and_cases(name, rows, top.areas, days, 1 if top.direction == "high" else -1)[0]
    assert top.score == pytest.approx(own, abs=1e-6)


@pytest.mark.parametrize("name", ["normal", "ordinal", "exponential", "uniform-time"])
def test_the_scores_of_several_streams_are_added(name):
    points, rows = people(5, 70)
    data, settings = loaded(name, points, rows, category_column="disease"), settings_for(name, direction="both")
    assert scan(data, settings).clusters[0].score == pytest.approx(brute_force(name, points, rows, data, settings))


@pytest.mark.parametrize("count", [30, 3000])
@pytest.mark.parametrize("name", COLUMNS)
def test_no_screen_hides_a_replicates_best(name, count):
    data = loaded(name, *people(3, count))
    model = model_for(data, resolve_defaults(settings_for(name, direction="both"), data), DAYS - 1)
    drawn, searcher = model.draw(np.random.default_rng(0), 64), searcher_for(model)
    best = searcher.values(drawn, np.empty(0), Work())[0]
    unscreened = np.zeros(len(best))  # each candidate alone, so that there is nothing to beat
    for (_, paths), run in itertools.product(searcher._zones.batches(), searcher._sweeper.runs):
        for place, window in itertools.product(np.flatnonzero(paths.closes), model.window_rows):
            alone, own = paths._replace(closes=np.arange(len(paths.closes)) == place), np.zeros(len(best))
            searcher._sweeper.windows = window[None]
            searcher._sweeper.raise_best(drawn, run, alone, np.empty(0), own, Work())
            unscreened = np.maximum(unscreened, own)
    assert best == pytest.approx(unscreened, abs=1e-8)
    assert best.min() > 0


def assert_uniform(p_values):
    """Ties among whole counts make a p-value a little cautious, and never bold."""
    assert kstest(p_values, "uniform", alternative="greater").pvalue > 0.001
    assert kstest(p_values, "uniform").statistic < 0.15


@pytest.mark.parametrize(("name", "method"), [*((name, "circles") for name in COLUMNS), ("weighted", "subsets")])
def test_p_values_are_uniform_on_null_data(name, method):
    def p_value(seed):
        points, rows = people(seed, 150)
        rows = rows.filter(["id", "date", *COLUMNS[name].values()])  # drafting the others takes longer than the study
        found = scan(loaded(name, points, rows), settings_for(name, method=method, replicates=99, seed=seed))
        return found.clusters[0].p_value if found.clusters else 1

    assert_uniform([p_value(seed) for seed in range(150)])


@pytest.mark.parametrize(
    "kind",
    [
        {"score": "kulldorff", "area_levels": True},
        {"score": "kulldorff", "isotonic": True, "block": DAYS},
        {"score": "bernoulli"},
        {"score": "bernoulli", "trend": "strata"},
        {"score": "permutation"},
    ],
    ids=str,
)
def test_p_values_of_counts_are_uniform_on_null_data(kind):
    from dataclasses import replace

    data, p_values = loaded("trends", *people(0)), []
    for seed in range(300):
        rng, shape = np.random.default_rng(seed), data.counts.shape
        by_area = np.arange(1, AREAS + 1) if "area_levels" in kind else 1
        by_day = np.arange(1, DAYS + 1)[:, None] if "trend" in kind else 1
        counts, controls = rng.poisson(8 * by_area * by_day, shape), rng.poisson(20, shape)
        null = replace(data, counts=1.0 * counts, controls=1.0 * controls)
        found = scan(null, settings_for("trends", model=None, replicates=99, seed=seed, **kind)).clusters
        p_values.append(found[0].p_value if found else 1)
    assert_uniform(p_values)


@pytest.mark.parametrize(("people_in", "cases"), [([0, 3, 1, 8], 5), ([5, 9, 2], 14), ([900, 40, 3000], 1200)])
def test_cases_are_drawn_among_people_without_replacement(people_in, cases):
    urn, samples = np.array(people_in), 40_000
    drawn, share = sampling.hypergeometric(np.random.default_rng(0), urn, cases, samples), urn / sum(people_in)
    variance = cases * share * (1 - share) * (urn.sum() - cases) / (urn.sum() - 1)
    assert (drawn.sum(axis=0) == cases).all()
    assert (drawn <= urn[:, None]).all()
    assert (abs(drawn.mean(axis=1) - cases * share) <= 4 * np.sqrt(variance / samples)).all()
    assert drawn.var(axis=1) == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("name", ["ordinal", "multinomial", "batched", "uniform-time", "trends"])
def test_a_model_with_no_exact_subset_scan_says_why(name):
    with pytest.raises(InputError, match=r"needs the circles .*(order of the areas|not convex)"):
        scan(loaded(name, *people(0)), settings_for(name, method="graphscan"))


def test_an_unknown_kind_of_formula_is_not_taken_for_another():
    unknown = formulas.ScoreForm(len(formulas.KINDS), 1, 0.5, 1.0, 20.0, 40.0, 0.0)
    with pytest.raises(NotImplementedError):
        formulas.stack_forms(unknown, 1)
    assert np.isnan(formulas.score_all(np.array([[unknown]], float), np.array([[9.0]]), np.array([[10.0]])))


def test_a_table_of_people_needs_no_setting_and_says_what_it_left_out():
    points, rows = people(1, 200)
    rows["severity"] = np.where(
        rows.id == "a2", "Severe", np.array(["mild", "moderate", "severe", "MILD"])[rows.grade - 1]
    )
    rows.loc[:2, "severity"] = ""
    data = load(points, rows[["id", "severity"]], outcome="severity", grades="mild,moderate,severe")
    top = scan(data).clusters[0]
    assert data.counts.sum() == 197
    assert "3 rows with no 'severity'" in "\n".join(data.notes)
    assert top.areas == ("a2",)
    assert top.contrast.categories["severe"][0] == 1
    assert top.p_value == 0.001
    assert "100% with severity severe" in top.contrast.phrase
    assert top.relative_risk is None
    with pytest.raises(InputError, match="also holds moderate"):
        load(points, rows, outcome="severity", grades="mild,severe")
    with pytest.raises(InputError, match="needs the order"):
        scan(load(points, rows, outcome="severity"), Settings(model="ordinal", method="circles"))


def test_a_row_can_stand_for_several_people_and_a_column_can_say_who_had_the_event():
    points, rows = people(2)
    rows = rows.assign(n=rows.grade, died=np.where(rows.lost, "no", "yes"))
    grouped = load(points, rows, streams="n", outcome="days", uncensored="died")
    single = load(points, rows.loc[rows.index.repeat(rows.n)], outcome="days", censored="lost")
    one, other = (scan(own, settings_for("exponential")).clusters[0] for own in (grouped, single))
    assert (one.areas, one.score) == (other.areas, pytest.approx(other.score))
