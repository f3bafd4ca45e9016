import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from allocation import allocate, allocate_optimally
from loss_models import InputError
from tests.allocation.tables import skewed, small_tables, tied

pytestmark = small_tables
DEVIATIONS = {"quadratic": cp.square, "absolute": cp.abs, "shortfall": cp.pos}


def capital(*arguments, **options):
    return allocate_optimally(*arguments, **options).lines["capital"].to_numpy()


@pytest.mark.parametrize("seed", range(3))
def test_quadratic_deviation_in_the_tail_is_the_tvar_rule(seed):
    losses, weights = tied(seed)
    rule = allocate(losses, 0.8, weights=weights)
    assert capital(losses, 0.8, weights=weights) == approx(rule.lines["capital"].to_numpy(), rel=1e-12)
    exposures = dict(zip(losses, [1, 2, 5], strict=True))
    more = capital(losses, 0.8, weights=weights, capital=rule.total + 8, exposures=exposures)
    assert more == approx(rule.lines["capital"].to_numpy() + np.array([1, 2, 5]), rel=1e-12)


@pytest.mark.parametrize("deviation", DEVIATIONS)
@pytest.mark.parametrize("seed", range(12))
def test_against_the_programme_with_a_term_per_scenario(deviation, seed):
    rng = np.random.default_rng(seed)
    losses, weights = tied(seed, lines=4)
    zeta, exposure, total = rng.random(40), rng.choice([1, 1, 2, 7], 4), rng.uniform(0.3, 2.6)
    floor, cap = rng.uniform(0, 0.6), rng.uniform(0, 0.3)
    options = {
        "deviation": deviation,
        "emphasis": zeta,
        "weights": weights,
        "exposures": dict(zip(losses, exposure, strict=True)),
    }
    found = capital(losses, capital=total, floors={"line0": floor}, caps={"line1": cap}, **options)
    k = cp.Variable(4)
    stress = weights * zeta / (weights @ zeta)
    cost = sum(stress @ DEVIATIONS[deviation](losses.to_numpy()[:, i] - k[i]) / exposure[i] for i in range(4))
    least = cp.Problem(cp.Minimize(cost), [cp.sum(k) == total, k[0] >= floor, k[1] <= cap]).solve(cp.CLARABEL)
    k.value = found
    assert cost.value == approx(least, abs=1e-7)
    assert found.sum() == approx(total, rel=1e-12) and found[0] >= floor and found[1] <= cap
    limits = {"floors": {"line0": floor * 1e9}, "caps": {"line1": cap * 1e9}}
    assert capital(losses * 1e9, capital=total * 1e9, **limits, **options) / 1e9 == approx(found)


def test_absolute_deviation_gives_every_line_the_same_quantile():
    losses = skewed(0, 1000)
    quantiles = np.sort(losses, axis=0)[899]
    assert capital(losses, capital=quantiles.sum(), deviation="absolute", emphasis="none") == approx(
        quantiles
    )


def test_own_tails_give_stand_alone_capital_less_equal_shares_of_the_benefit():
    result = allocate_optimally(skewed(1), 0.95, emphasis="own-tail")
    assert list(result.lines["diversification_benefit"]) == approx([result.diversification_benefit / 3] * 3)


@pytest.mark.parametrize("deviation", DEVIATIONS)
def test_bounds_that_leave_no_choice(deviation):
    losses, fixed = {"a": [1, 2], "b": [3, 9]}, {"a": 0.1, "b": 0.2}
    for bounds in ({"floors": fixed}, {"caps": fixed}, {"floors": fixed, "caps": fixed}):
        assert capital(losses, 0.5, capital=0.3, deviation=deviation, **bounds) == approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floors": {"a": 9, "b": 9}}, "floors add up to 18"),
        ({"caps": {"a": 1, "b": 1}}, "caps add up to 2"),
        ({"floors": {"a": 2}, "caps": {"a": 1}}, "above its cap"),
        ({"caps": {"c": 1}}, "names no line"),
        ({"caps": [1, 2]}, "by the line's name"),
        ({"exposures": {"a": 1}}, "'b' has no exposure"),
        ({"exposures": {"a": 1, "b": 0}}, "above 0"),
        ({"deviation": "quadratik"}, "Did you mean 'quadratic'"),
        ({"level": None}, "Give the capital"),
        ({"level": None, "capital": 3}, "needs a level"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        allocate_optimally({"a": [1, 2], "b": [3, 4]}, **{"level": 0.5, **options})
