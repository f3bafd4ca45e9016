"""VaR and TVaR at 0.99 beside `aggregate`, `gemact` and `prospicio`, at default settings.

The time runs from the parameters to both figures. The error is the larger of the two, as a share of capital,
against a reference that shares no code with the product. `gemact` chooses no grid, and its default of
simulating is too slow for 10,000 claims, so it gets its FFT on 2^16 points, with a span that suits the case.
"""

import importlib.util
import logging
import math
import warnings
from functools import partial

import numpy as np
from scipy import optimize, special

import loss_models as lm
from benchmarks.harness import duration, geometric_mean, print_machine, print_table, timed

LEVEL, BETA, SIGMA = 0.99, 647.46, math.sqrt(math.log(5))
LOG_A = BETA / (1 + BETA)
CASES = {
    "Gao, Poisson": (lm.Poisson(100), lm.DiscreteUniform(0, 100)),
    "Gao, logarithmic": (lm.Logarithmic(BETA), lm.DiscreteUniform(0, 100)),
    "Poisson(10,000), lognormal": (lm.Poisson(1e4), lm.Lognormal(1e4, 2)),
    "Poisson(2.5), Lomax(3, 10)": (lm.Poisson(2.5), lm.Lomax(3, 10)),
    "Poisson(100), Lomax(1.5, 5)": (lm.Poisson(100), lm.Lomax(1.5, 5)),
    "geometric(150), exponential(20)": (lm.Geometric(150), lm.Exponential(20)),
}


def ours(case):
    loss = lm.aggregate(*list(CASES.values())[case])
    return loss.value_at_risk(LEVEL), loss.tvar(LEVEL)


def by_aggregate(case):
    import aggregate

    program = [
        "100 claims dsev [0:100] poisson",
        f"{BETA / math.log1p(BETA)!r} claims dsev [0:100] logarithmic",
        "10000 claims sev lognorm 10000 cv 2 poisson",
        "2.5 claims sev 10 * lomax 3 poisson",
        "100 claims sev 5 * lomax 1.5 poisson",
        "150 claims sev 20 * expon geometric",
    ][case]
    loss = aggregate.build(f"agg Case {program}")
    return loss.q(LEVEL), loss.tvar(LEVEL)


def by_prospicio(case):
    from prospicio import distributions as d
    from prospicio.aggregate import fft_auto

    count, claim = [
        lambda: (d.Poisson(100), d.Grid(1, [1 / 101] * 101)),
        lambda: (d.Count.logarithmic(LOG_A), d.Grid(1, [1 / 101] * 101)),
        lambda: (d.Poisson(1e4), d.Lognormal.from_mean_cv(1e4, 2)),
        lambda: (d.Poisson(2.5), d.GeneralizedPareto(1 / 3, 10 / 3)),
        lambda: (d.Poisson(100), d.GeneralizedPareto(1 / 1.5, 5 / 1.5)),
        lambda: (d.NegativeBinomial(1, 150), d.Gamma.from_mean_cv(20, 1)),
    ][case]()
    loss = fft_auto(count, claim)[0]
    return loss.quantile(LEVEL), loss.tvar(LEVEL)


def by_gemact(case):
    import gemact

    logging.disable(logging.CRITICAL)
    uniform = "pwc", {"nodes": np.arange(101.0), "cumprobs": np.arange(1, 102) / 101}
    count, claim = [
        (("poisson", {"mu": 100}), uniform),
        (("zmlogser", {"p": LOG_A, "p0m": 0}), uniform),
        (("poisson", {"mu": 10_000}), ("lognormal", {"shape": SIGMA, "scale": 1e4 / math.sqrt(5)})),
        (("poisson", {"mu": 2.5}), ("genpareto", {"c": 1 / 3, "scale": 10 / 3})),
        (("poisson", {"mu": 100}), ("genpareto", {"c": 1 / 1.5, "scale": 5 / 1.5})),
        (("nbinom", {"n": 1, "p": 1 / 151}), ("gamma", {"a": 1, "scale": 20})),
    ][case]
    loss = gemact.LossModel(
        frequency=gemact.Frequency(dist=count[0], par=count[1]),
        severity=gemact.Severity(dist=claim[0], par=claim[1]),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=2**16,
        n_sev_discr_nodes=2**16,
        sev_discr_step=[1, 8, 2000, 0.05, 5, 1][case],
    )
    quantile, total = float(np.ravel(loss.ppf(LEVEL))[0]), loss.dist[0]
    return quantile, quantile + np.maximum(total.nodes - quantile, 0) @ total.pmf / (1 - LEVEL)


def by_recursion(a, b, first, c, mean):
    """Panjer's recursion for claims uniform on 0..100, in extended precision."""
    j, g = np.arange(1, 101, dtype=np.longdouble), np.zeros(60_100, dtype=np.longdouble)
    g[100] = first
    for k in range(1, 60_000):
        g[100 + k] = (c * (k <= 100) + (a + b * j / k) @ g[99 + k : k - 1 : -1]) / (101 - a)
    survival = 1 - np.cumsum(g[100:])
    quantile = int(np.argmax(survival <= 1 - LEVEL))
    return quantile, float(quantile + (mean - survival[:quantile].sum()) * 100)


def by_inversion(transform, rate, mean, low, high, terms):
    """Abate and Whitt's Euler inversion of the Laplace transform of a compound Poisson."""

    def invert(x, power):
        s = (26 + 2j * math.pi * np.arange(terms)) / (2 * x)
        series = (-np.expm1(-rate * transform(s)) / s**power).real * (-1) ** np.arange(terms)
        sums = np.cumsum(series) - series[0] / 2
        return math.exp(13) / x * (sums[-21:] @ special.comb(20, np.arange(21))) / 2**20

    quantile = optimize.brentq(lambda x: invert(x, 1) - (1 - LEVEL), low, high, rtol=1e-13)
    return quantile, quantile + (mean - invert(quantile, 2)) / (1 - LEVEL)


def lomax(shape, scale):
    """1 - E[exp(-s X)], as a gamma mixture of exponentials."""
    rates = np.exp(np.arange(-40, 5, 0.02))
    weights = rates**shape * np.exp(-rates)
    return lambda s: s[:, None] / (s[:, None] + rates / scale) @ (weights / weights.sum())


def lognormal(s):
    z = np.arange(-10, 10, 0.01)
    weights = np.exp(-(z**2) / 2)
    return -np.expm1(-np.outer(s, 1e4 / math.sqrt(5) * np.exp(SIGMA * z))) @ (weights / weights.sum())


def references():
    beta = np.longdouble(BETA)
    a, log, zero = beta / (1 + beta), np.log1p(beta), np.longdouble(0)
    geometric = 20 * 151 * math.log(150 / 151 / (1 - LEVEL))
    return [
        by_recursion(zero, zero + 100, np.exp((zero - 10_000) / 101), 0, 5000),
        by_recursion(a, -a, -np.log1p(-a / 101) / log, a / log, 50 * beta / log),
        by_inversion(lognormal, 1e4, 1e8, 1.04e8, 1.07e8, terms=400),
        by_inversion(lomax(3, 10), 2.5, 12.5, 50, 90, terms=80),
        by_inversion(lomax(1.5, 5), 100, 1000, 3000, 4000, terms=200),
        (geometric, geometric + 20 * 151),
    ]


def main():
    warnings.simplefilter("ignore")
    peers = {"aggregate": by_aggregate, "gemact": by_gemact, "prospicio": by_prospicio}
    tools = {"eva": ours} | {name: run for name, run in peers.items() if importlib.util.find_spec(name)}
    print_machine()
    seconds, rows = {name: {} for name in tools}, []
    for case, (title, exact) in enumerate(zip(CASES, references(), strict=True)):
        capital = exact[1] - lm.aggregate(*CASES[title]).mean()
        rows.append([title, f"{exact[1]:,.3f}"])
        for name, run in tools.items():
            try:
                seconds[name][case], found = timed(partial(run, case), repeats=5)
            except Exception as error:
                rows[-1].append(f"fails ({type(error).__name__})")
                continue
            error = np.abs(np.subtract(found, exact)).max() / capital
            rows[-1].append(f"{duration(seconds[name][case])}, {error:.0e}")
    print_table(["Model", "TVaR 0.99", *(f"{name}: time, error" for name in tools)], rows)
    ratios = {name: [time / seconds["eva"][case] for case, time in seconds[name].items()] for name in tools}
    print_table(
        ["Peer", "Models it answers", "Its time over eva's, geometric mean"],
        ([name, len(r), f"{geometric_mean(r):.3g}"] for name, r in ratios.items() if r and name != "eva"),
    )


if __name__ == "__main__":
    main()
