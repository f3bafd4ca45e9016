"""Print Table 14 and Tables 17-22 of D'haeseleer, "Capital Allocation", recomputed with proven optima.

Six books of the printed Table 14 (the loss leader with a limit of 500, dof 6 to 15) are not optimal, so they
differ here.
"""

import math

import pandas as pd

import eva


def three_lines(limit=100, first=None, correlation=-0.01, reinsurance=()):
    """The thesis's insurer.

    `first` changes the first line, and `correlation` is that line's with the others.
    """
    line = {"mean": 1, "sd": 1, "loading": 0.1, "within_correlation": 0.1}
    return eva.Plan(
        capital={"limit": limit, "cost": 0.15, "level": 0.99},
        model={"family": "student-t", "dof": 4},
        lines=[line | {"name": "1"} | (first or {}), line | {"name": "2"}, line | {"name": "3"}],
        correlation={"basis": "contract", "default": correlation, "pairs": [["2", "3", 0.01]]},
        reinsurance=reinsurance,
    )


def cell(run):
    return f"{' '.join(map(str, run.contracts.values()))} ({run.eva:.2f})"


def table_14():
    dofs, losing = [3, 4, 5, 6, 7, 8, 9, 10, 15, math.inf], {"loading": -0.01}
    plans = {
        "base": three_lines(),
        "loss leader": three_lines(100, losing, -0.02),
        "leader dropped": three_lines(100, losing | {"max": 0}, -0.02),
        "leader, limit 500": three_lines(500, losing, -0.02),
        "limit 200": three_lines(200),
        "large first line": three_lines(100, {"mean": 2, "sd": 2}),
    }
    columns = {name: map(cell, eva.sweep(plan, {"model.dof": dofs})) for name, plan in plans.items()}
    return pd.DataFrame(
        {name: list(cells) for name, cells in columns.items()}, index=[f"dof {dof}" for dof in dofs]
    )


def tables_17_to_22():
    cover = {"name": "cover", "type": "stop-loss", "attachment_level": 0.99, "loading": 1}
    vary = {"model.dof": [math.inf, 3, 4, 5, 10, 15], "reinsurance.cover.loading": [1, 4, 9, 14, 19]}
    table = eva.sweep(three_lines(reinsurance=[cover]), vary).table
    return table.groupby("model.dof", sort=False)[
        ["reinsurance.cover.loading", *table.filter(like="contracts."), "eva", "rac"]
    ]


if __name__ == "__main__":
    print("Table 14: the best book (and its EVA) by degrees of freedom", table_14().to_string(), sep="\n")
    for number, (dof, rows) in enumerate(tables_17_to_22(), start=17):
        print(f"\nTable {number}: with an unlimited stop-loss from the 99% level, dof {dof:g}")
        print(rows.to_string(index=False, float_format="{:.2f}".format))
