"""Mixed Erlang fits beside one eigenvalue problem per support, and ruin figures beside a simulation."""

import itertools
import math

import numpy as np

import loss_models as lm
from benchmarks.harness import duration, print_machine, print_table, timed
from loss_models.arrays import Floats

LOGNORMAL = lm.Lognormal(mean=math.exp(1 / 8), cv=math.sqrt(math.expm1(1 / 4)))


def expansions(orders: Floats) -> Floats:
    """The product of (x - order) in rising factorials, a row for each support."""
    rows = np.zeros((len(orders), orders.shape[1] + 1))
    rows[:, 0] = 1
    for order in orders.T:
        rows = np.roll(rows, 1, axis=1) - (np.arange(rows.shape[1]) + order[:, None]) * rows
    return rows


def count_by_eigenvalues(moments: list[float], max_order: int) -> int:
    """The plain method, batched in NumPy: the rates are the eigenvalues of a companion matrix."""
    m, known, count = len(moments), np.append(1, moments), 0
    supports = itertools.combinations(range(1, max_order + 1), m)
    while len(orders := np.fromiter(itertools.islice(supports, 50_000), (float, (m,)))):
        polynomials = expansions(orders) * known
        companions = np.tile(np.eye(m, k=-1), (len(orders), 1, 1))
        companions[:, :, -1] = -polynomials[:, :-1] / polynomials[:, -1:]
        roots = np.linalg.eigvals(companions)
        real = (roots.imag == 0) & (roots.real > 0)
        orders, totals = orders[real.nonzero()[0]], known[:m] * roots.real[real, None] ** np.arange(m)
        for i in range(m):
            others = np.delete(orders, i, axis=1)
            positive = (expansions(others) * totals).sum(axis=1) * (-1) ** (m - 1 - i) > 0
            orders, totals = orders[positive], totals[positive]
        count += len(orders)
    return count


def fit_row(count: int, max_order: int, with_peer: bool) -> list[str]:
    moments = [LOGNORMAL.moment(j) for j in range(1, count + 1)]
    seconds, fit = timed(lambda: lm.fit_mixed_erlang(moments, max_order, LOGNORMAL))
    row = [str(count), str(max_order), f"{math.comb(max_order, count):,}", f"{len(fit.candidates):,}"]
    if not with_peer:
        return [*row, duration(seconds), "", ""]
    plain, fits = timed(lambda: count_by_eigenvalues(moments, max_order), repeats=1)
    if fits != len(fit.candidates):
        raise RuntimeError(f"The plain method finds {fits:,} fits, and the search {len(fit.candidates):,}.")
    return [*row, duration(seconds), duration(plain), f"{plain / seconds:.0f}x"]


def ruin_row(name: str, claims: lm.Loss) -> list[str]:
    def process() -> lm.SurplusProcess:
        return lm.SurplusProcess(lm.Exponential(mean=1), claims, 1.2 * claims.mean())

    moments, exact = timed(lambda: process().injection_moment(range(1, 7), 200, 0.04))
    ruin, _ = timed(lambda: process().ruin_probability(10, 200))
    surplus, _ = timed(lambda: process().surplus_for(0.005, 200))
    simulation, paths = timed(lambda: process().simulate(200, 0.04, rng=1), repeats=1)
    estimate, error = paths.injection_moment(1)
    times = map(duration, [moments, ruin, surplus, simulation])
    return [name, *times, f"{exact[0]:.6f}", f"{estimate:.3f} ± {error:.3f}"]


def main() -> None:
    print_machine()
    print(
        "Every fit to a lognormal's moments. Our time includes choosing the best; the plain method's does "
        "not.\n"
    )
    cases = [(3, 50, True), (4, 50, True), (5, 50, True), (5, 70, False)]
    header = ["Moments", "Max order", "Supports", "Fits", "Search", "Eigenvalues", "Speed-up"]
    print_table(header, itertools.starmap(fit_row, cases))
    print("Poisson arrivals at rate 1, a loading of 20%, horizon 200, interest 0.04.\n")
    claims = {
        "Exponential": lm.Exponential(mean=1),
        "Mixed Erlang": lm.MixedErlang(rate=2, orders=[1, 2, 4], weights=[0.5, 0.3, 0.2]),
        "Lognormal (tabulated)": lm.Lognormal(mean=1, cv=1),
    }
    header = ["Claims", "Six injection moments", "Ruin probability", "Surplus for 0.5%", "100,000 paths"]
    print_table([*header, "Mean injections", "Simulated"], itertools.starmap(ruin_row, claims.items()))


if __name__ == "__main__":
    main()
