"""Guide figures for reinsurance choices, sweeps and the report.

No open tool does these jobs, so there is no peer.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import eva
from benchmarks.elliptical import seeded_keys
from benchmarks.harness import duration, in_new_process, print_machine, print_table, timed


def six_quotes(in_money: bool) -> eva.Plan:
    """Ten lines, a tower of three layers and three quota shares: 64 programmes."""
    keys = seeded_keys(10, 100, "most")
    book = eva.optimize(eva.Plan(**keys))
    claims, capital = book.premium - book.margin, book.rac + book.margin
    levels, amounts = [0.9, 0.97, 0.995, 0.9995], claims + capital * np.array([0.3, 0.5, 0.8, 1.4])
    quotes = [
        {"name": f"layer {i}", "type": "stop-loss", "loading": loading}
        | (
            {"attachment": amounts[i], "limit": amounts[i + 1] - amounts[i]}
            if in_money
            else {"attachment_level": levels[i], "exhaustion_level": levels[i + 1]}
        )
        for i, loading in enumerate([2, 4, 12])
    ]
    quotes += [
        {
            "name": f"quota {i}",
            "type": "quota-share",
            "lines": [f"line{i}"],
            "share": 0.3,
            "commission": 0.02 * i,
        }
        for i in range(3)
    ]
    return eva.Plan(**keys, reinsurance=[quote | {"optional": True} for quote in quotes])


def guide_figures() -> Iterator[list[str]]:
    for in_money, kind in ((False, "by level"), (True, "in money")):
        plan = six_quotes(in_money)
        seconds, result = timed(lambda plan=plan: eva.optimize(plan))
        yield [f"Ten lines, six optional quotes, layers {kind} ({result.status})", duration(seconds), "2 s"]
    keys = seeded_keys(10, 100, "most")
    limits, plan = keys["capital"]["limit"] * np.linspace(0.5, 1.5, 100), eva.Plan(**keys)
    for name, vary in (
        ("cost of capital", {"capital.cost": np.linspace(0.05, 0.14, 10)}),
        ("dof, with the regrets", {"model.dof": [3, 4, 5, 6, 7, 8, 10, 15, 30, np.inf]}),
    ):
        seconds, _ = timed(lambda vary=vary: eva.sweep(plan, vary | {"capital.limit": limits}), repeats=1)
        yield [f"Sweep of 1,000 points on ten lines, one core: limit by {name}", duration(seconds), "15 s"]
    with tempfile.TemporaryDirectory() as folder:
        outputs = ["--report", str(Path(folder, "r.html")), "--excel", str(Path(folder, "r.xlsx"))]
        runs = [
            in_new_process("-m", "eva", "optimize", "examples/insurer-620/plan.toml", *outputs)
            for _ in range(3)
        ]
    yield ["The real example's page and workbook, from process start", duration(min(runs)[0]), "5 s"]


if __name__ == "__main__":
    print_machine()
    print_table(["Task", "Time", "Guide"], guide_figures())
