"""Build a plan from DataFrames, optimise it, and ask for advice."""

import pandas as pd

import eva

lines = pd.DataFrame(
    {
        "premium": [620, 1_450, 2_900],
        "expense_ratio": [0.24, 0.30, 0.27],
        "mean": [430, 850, 1_750],
        "sd": [2_100, 11_000, 19_000],
        "within_correlation": [0.0003, 0.0004, 0.0005],
        "current": [60_000, 12_000, 6_000],
        "max": [90_000, 20_000, 12_000],
    },
    index=["motor", "property", "liability"],
)

# Matched by label, so the order need not be that of the lines.
names = ["liability", "motor", "property"]
correlations = pd.DataFrame([[1, 0.5, 0.25], [0.5, 1, 0.25], [0.25, 0.25, 1]], index=names, columns=names)

plan = eva.Plan(
    name="From DataFrames",
    currency="EUR",
    capital=eva.Capital(limit=15_000_000, cost=0.10, level=0.995),
    model=eva.Model(family="student-t", dof=6),
    lines=lines,
    correlation=eva.Correlation(basis="systematic", matrix=correlations),
    limits=[eva.Limit(name="long tail", on="premium", lines=["liability"], max=25_000_000)],
)

if __name__ == "__main__":
    result = eva.optimize(plan)
    print(result, eva.advise(result), sep="\n\n")
