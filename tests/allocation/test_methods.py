import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from allocation import METHODS, allocate
from loss_models import InputError, ModelWarning
from tests.allocation.tables import skewed, small_tables, tied, tvar_by_minimising

pytestmark = small_tables


def capital(*arguments, **options):
    return allocate(*arguments, **options).lines["capital"].to_numpy()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_adds_up_whatever_the_order_the_unit_or_the_form_of_the_weights(method, seed):
    losses, weights = tied(seed)
    result = allocate(losses, 0.8, method, weights=weights)
    assert result.lines["capital"].sum() == approx(result.total, rel=1e-12)
    order = np.random.default_rng(seed).permutation(len(losses))
    shuffled = allocate(losses.iloc[order, ::-1], 0.8, method, weights=weights[order])
    pd.testing.assert_frame_equal(shuffled.lines.iloc[::-1], result.lines, rtol=1e-6)
    for unit in (1e-9, 1e12):
        assert capital(losses * unit, 0.8, method, weights=weights) / unit == approx(result.lines["capital"])
    if method != "var":  # its window narrows as the table grows
        repeated = losses.loc[losses.index.repeat(weights)]
        assert capital(repeated, 0.8, method) == approx(result.lines["capital"].to_numpy())


@pytest.mark.parametrize("level", [0.05, 0.5, 0.8, 0.9, 0.999])
def test_tvar_is_the_least_of_rockafellar_and_uryasev(level):
    losses, weights = tied(5)
    result = allocate(losses, level, weights=weights)
    assert result.total == approx(tvar_by_minimising(losses.sum(axis=1), weights, level))
    assert list(result.lines["stand_alone"]) == approx(
        [tvar_by_minimising(losses[name], weights, level) for name in losses]
    )
    assert (result.lines["diversification_benefit"] >= -1e-12).all()


def test_tvar_rule_is_the_slope_of_tvar():
    losses = skewed(0, 300)
    total, ones = losses.sum(axis=1), np.ones(300)
    base = tvar_by_minimising(total, ones, 0.955)
    slopes = [(tvar_by_minimising(total + 1e-6 * losses[n], ones, 0.955) - base) / 1e-6 for n in losses]
    assert capital(losses, 0.955) == approx(slopes)


def test_ties_share_by_weight_even_where_rounding_parts_them():
    losses = {"a": [0.1, 0.3, 0, 1], "b": [0.2, 0, 0, 1]}
    # The tail of 0.2 is the last row (0.1), then 0.025 and 0.075 of the two that total 0.3.
    assert capital(losses, 0.8, weights=[1, 3, 5, 1]) == approx([0.625, 0.525])


def test_value_at_risk_is_the_lower_quantile_at_an_exact_step():
    assert allocate({"a": np.arange(1.0, 11)}, 0.9, "var").total == 9
    assert allocate({"a": np.arange(1.0, 11)}, 0.900001, "var").total == 10


def test_normal_closed_forms_lie_within_the_errors():
    covariance = np.array([[1, 0.5, -0.3], [0.5, 4, 0], [-0.3, 0, 2]])
    losses = np.random.default_rng(1).multivariate_normal([0, 0, 0], covariance, 100_000)
    slopes, z = covariance.sum(axis=1) / np.sqrt(covariance.sum()), stats.norm.ppf(0.99)
    tvar = stats.norm.pdf(z) / 0.01
    for method, options, multiple in [
        ("tvar", {}, tvar),
        ("covariance", {}, tvar),
        ("var", {}, z),
        ("wang", {"parameter": 0.7}, 0.7),
    ]:
        lines = allocate(losses, 0.99, method, **options).lines
        assert (abs(lines["capital"] - multiple * slopes) < 3 * lines["standard_error"]).all()
        assert (lines["standard_error"] < 0.06).all()


def test_proportional_marginal_and_shapley_follow_their_definitions():
    losses, weights = tied(3, lines=4)
    names = list(losses)

    def tvar(members):
        return tvar_by_minimising(losses[list(members)].sum(axis=1), weights, 0.85)

    alone = np.array([tvar([name]) for name in names])
    added = np.array([tvar(names) - tvar(set(names) - {name}) for name in names])
    shapley = [
        np.mean([tvar(o[: o.index(n) + 1]) - tvar(o[: o.index(n)]) for o in itertools.permutations(names)])
        for n in names
    ]
    assert capital(losses, 0.85, "proportional", weights=weights) == approx(tvar(names) * alone / alone.sum())
    assert capital(losses, 0.85, "marginal", weights=weights) == approx(tvar(names) * added / added.sum())
    assert capital(losses, 0.85, "shapley", weights=weights) == approx(shapley)


def test_sampled_shapley_is_near_the_exact_one_and_owns_up_to_its_error():
    losses = skewed(2, 500, lines=6)
    exact = allocate(losses, 0.9, "shapley").lines
    sampled = allocate(losses, 0.9, "shapley", orders=100).lines
    draws = np.array([capital(losses, 0.9, "shapley", orders=10, rng=seed) for seed in range(36)])
    assert (abs(draws.mean(axis=0) - exact["capital"]) < 3 * draws.std(axis=0) / 6).all()
    assert sampled["standard_error"].to_numpy() == approx(exact["standard_error"].to_numpy(), rel=0.1)
    # With the same two years many times over, only the choice of orders is uncertain.
    sure = pd.DataFrame(np.tile([[5, 0, 1, 0, 3, 0], [0, 4, 0, 2, 0, 1]], (200, 1)))
    runs = [allocate(sure, 0.9, "shapley", orders=8, rng=seed).lines for seed in range(40)]
    spread = np.std([run["capital"] for run in runs], axis=0)
    assert np.sqrt(np.mean([run["standard_error"] ** 2 for run in runs], axis=0)) == approx(spread, rel=0.3)


def test_many_lines_are_sampled_and_still_add_up():
    seen = []
    result = allocate(skewed(0, 200, lines=13), 0.9, "shapley", progress=lambda *step: seen.append(step))
    assert result.lines["capital"].sum() == approx(result.total)
    assert seen[-1] == (100, 100)


def test_distortions_against_closed_forms():
    exponential = {"a": stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000)}
    assert allocate(exponential, method="proportional-hazard", parameter=0.8).total == approx(1.25, rel=1e-4)
    losses, _ = tied(1, rows=12)
    totals = losses.sum(axis=1)
    worse_of_two = np.mean([max(pair) for pair in itertools.product(totals, totals)])
    assert allocate(losses, method="dual-power", parameter=2).total == approx(worse_of_two)


@pytest.mark.parametrize("method", ["wang", "proportional-hazard", "dual-power"])
def test_a_distortion_without_parameter_matches_the_tvar(method):
    losses = skewed(4)
    result = allocate(losses, 0.95, method)
    assert result.total == approx(allocate(losses, 0.95).total, rel=1e-10)
    assert capital(losses, method=method, parameter=result.parameter) == approx(result.lines["capital"])
    assert capital(losses, 0.99999, method) == approx(capital(losses, 0.99999))
    assert capital({"a": [1, 2], "b": [2, 1]}, 0.9, method) == approx([1.5, 1.5])


@pytest.mark.parametrize(("method", "parameter"), [*((m, None) for m in METHODS), ("dual-power", 3)])
def test_standard_errors_match_the_spread_over_fresh_tables(method, parameter):
    runs = []
    for seed in range(100):
        weights = np.random.default_rng([seed, 1]).uniform(0.2, 2, 1500)
        result = allocate(skewed(seed, 1500), 0.9, method, weights=weights, parameter=parameter)
        runs.append(
            [
                [*result.lines[c], t]
                for c, t in [("capital", result.total), ("standard_error", result.standard_error)]
            ]
        )
    values, errors = np.swapaxes(runs, 0, 1)
    # A spread from 100 tables is itself uncertain by 7%.
    ratios = np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)
    # Where the worst scenario weighs heavily, leaving one out doubles the variance, as it does for a maximum.
    most = 2**0.5 if method == "proportional-hazard" else 1
    assert (ratios > 0.79).all() and (ratios < 1.21 * most).all()


def test_a_thin_tail_is_warned_of(recwarn):
    allocate(skewed(0, 5000), 0.99)
    assert not recwarn
    with pytest.warns(ModelWarning, match="proportional-hazard measure rests on few"):
        allocate(skewed(0, 5000), 0.99, "proportional-hazard")
    with pytest.warns(ModelWarning, match="few scenarios .in effect 20,"):
        allocate(skewed(0, 2000), 0.99)


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        ({"a": [1, None]}, {}, "Row 1, column 'a': the value is missing"),
        ({"a": [1, "x"]}, {}, "Row 1, column 'a': 'x' is no amount"),
        ({"a": [1, np.inf]}, {}, "Row 1, column 'a': 'inf'"),
        ({"a": pd.to_datetime(["2020", "2021"])}, {}, "not amounts"),
        ({"a": []}, {}, "empty"),
        ({"a": [1, 2], "w": [1, -1]}, {"weights": "w"}, "Row 1, column 'w': -1 is negative"),
        ({"a": [1, 2], "weight": [1, 1]}, {"weights": "wieght"}, "Did you mean 'weight'"),
        ({"a": [1, 2]}, {"weights": [0, 0]}, "all 0"),
        ({"a": [1, 2]}, {"weights": [1]}, "each of the 2 scenarios"),
        ({"a": [1, 2]}, {"weights": pd.Series([1, 2], index=[5, 6])}, "labelled unlike"),
        ({"a": [1, 2]}, {"method": "shapely"}, "Did you mean 'shapley'"),
        ({"a": [1, 2]}, {"level": 99}, "write 0.99"),
        ({"a": [1, 2]}, {"level": None}, "needs a level"),
        ({"a": [1, 2]}, {"parameter": 2}, "take a parameter"),
        ({"a": [1, 2]}, {"method": "proportional-hazard", "parameter": 2}, "at most 1"),
        ({"a": [1, 1]}, {"method": "covariance"}, "a total that varies"),
        ({"a": [-1, -2]}, {"method": "percentile-layer"}, "VaR is -1"),
        ({"a": [1, 0], "b": [0, 1]}, {"method": "marginal"}, "add up to 0"),
    ],
)
def test_bad_input(losses, options, message):
    with pytest.raises(InputError, match=message):
        allocate(losses, **{"level": 0.9, **options})


def test_a_series_of_weights_is_matched_by_label():
    assert allocate({"a": [0, 10]}, 0.5, weights=pd.Series([1, 3], index=[1, 0])).total == approx(5)
