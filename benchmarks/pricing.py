"""Price one layer with annual terms, beside GEMAct on its quickest grid for each accuracy."""

import logging

import numpy as np
from scipy import stats

import loss_models
from benchmarks.harness import duration, print_machine, print_table, timed
from reinsurance import ExcessOfLoss


def ours() -> float:
    layer = ExcessOfLoss(
        attachment=0, limit=100, aggregate_deductible=100, reinstatements=2, reinstatement_rate=0.5
    )
    return layer.price(loss_models.Poisson(1.5), loss_models.GeneralizedPareto(0.834, 83.34)).pure_premium


def reference() -> float:
    """By neither program: claims rounded to 1/40,000 of the limit, and a plain FFT."""
    edges = (np.arange(40_000) + 0.5) / 400
    claim = np.diff(stats.genpareto.cdf(edges, 0.834, scale=83.34), prepend=0, append=1)
    total = np.fft.irfft(np.exp(1.5 * (np.fft.rfft(claim, 2**20) - 1)))
    over = np.arange(total.size) / 400 - 100
    return total @ np.clip(over, 0, 300) / (1 + 0.5 * total @ np.clip(over, 0, 200) / 100)


def peer(nodes: int, periods: int) -> float:
    """`nodes` points in the layer, and a grid `periods` layers long."""
    import gemact

    layer = gemact.Layer(cover=100, deductible=0, aggr_deductible=100, n_reinst=2, reinst_percentage=0.5)
    model = gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": 1.5}),
        severity=gemact.Severity(dist="genpareto", par={"loc": 0, "scale": 83.34, "c": 0.834}),
        policystructure=gemact.PolicyStructure(layers=layer),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_sev_discr_nodes=nodes + 1,
        sev_discr_step=100 / nodes,
        n_aggr_dist_nodes=nodes * periods,
    )
    return float(model.pure_premium_dist[0])


def main() -> None:
    import twiggy

    import gemact  # noqa: F401  # isort: skip

    twiggy.emitters.clear()  # GEMAct logs every step
    logging.disable()
    print_machine()
    truth = reference()
    seconds, premium = timed(ours, 9)
    runs = [(*timed(lambda n=2**j: peer(n, 16), 5), 2**j) for j in range(4, 16)]
    rows = [
        [
            "eva-capital",
            "chosen for itself",
            f"{premium:.7f}",
            f"{abs(premium - truth):.0e}",
            duration(seconds),
        ]
    ]
    for target in (2e-4, 1e-6, max(abs(premium - truth), 1e-8)):
        close = [run for run in runs if abs(run[1] - truth) <= target]
        time, value, nodes = min(close) if close else runs[-1]
        grid = f"{nodes:,} points, for {target:.0e}" + " (not reached)" * (not close)
        rows.append(["GEMAct", grid, f"{value:.7f}", f"{abs(value - truth):.0e}", duration(time)])
    print_table(["Program", "Grid", "Pure premium", "Error", "Time"], rows)


if __name__ == "__main__":
    main()
