"""Read tables into one float64 matrix, beside pandas: time and peak memory, each in a new process.

Both include starting Python and importing the reader. The usual size comes first, then ten times it.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import duration, in_new_process, print_machine, print_table

# Kind of file, rows and columns.
CASES = [
    ("csv", 100, 4),
    ("csv", 1_000, 4),
    ("csv", 100_000, 100),
    ("csv", 1_000_000, 100),
    ("parquet", 100_000, 100),
    ("parquet", 1_000_000, 100),
    ("untidy.csv", 10_000, 10),
    ("untidy.csv", 100_000, 10),
    ("xlsx", 10_000, 10),
    ("xlsx", 100_000, 10),
]

# Writing has a process of its own too: a child's peak memory starts from its parent's.
WRITE = """
import sys, numpy as np, pyarrow as pa, pyarrow.csv, pyarrow.parquet, xlsxwriter
path, rows, columns = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
values = np.random.default_rng(0).lognormal(7, 1, (columns, rows)).round(2)
table = pa.table({f"line {j}": column for j, column in enumerate(values)})
if path.endswith(".parquet"):
    pyarrow.parquet.write_table(table, path)
elif path.endswith(".xlsx"):
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([table.column_names, *values.T.tolist()]):
            sheet.write_row(number, 0, row)
elif path.endswith("untidy.csv"):
    lines = [";".join(f"{x:,.2f}" for x in row).translate(str.maketrans(",.", ".,")) for row in values.T]
    with open(path, "w") as file:
        print(";".join(table.column_names), *lines, sep="\\n", file=file)
else:
    pyarrow.csv.write_csv(table, path)
"""
OURS = """
import sys
from eva.files.tables import read_table
sheet = read_table(sys.argv[1])
print(sheet.matrix(sheet.columns).sum())
"""
PANDAS = """
import sys, pandas as pd
path = sys.argv[1]
if path.endswith(".parquet"):
    table = pd.read_parquet(path)
elif path.endswith(".xlsx"):
    table = pd.read_excel(path, engine="calamine")
elif path.endswith("untidy.csv"):
    table = pd.read_csv(path, sep=";", decimal=",", thousands=".")
else:
    table = pd.read_csv(path)
print(table.to_numpy(dtype=float).sum())
"""


def rows() -> Iterator[list[str]]:
    for kind, count, columns in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, f"table.{kind}"))
            in_new_process("-c", WRITE, path, str(count), str(columns))
            ours, theirs = (in_new_process("-c", code, path) for code in (OURS, PANDAS))
        if abs(float(ours[2]) / float(theirs[2]) - 1) > 1e-12:
            raise AssertionError(f"The readers disagree on {kind}")
        figures = [
            text for seconds, peak, _ in (ours, theirs) for text in (duration(seconds), f"{peak:,.0f} MB")
        ]
        label = "CSV like 1.234,56 (pandas is told so)" if kind == "untidy.csv" else kind
        yield [label, f"{count:,} x {columns}", f"{count * columns * 8 / 1e6:,.3g} MB", *figures]


if __name__ == "__main__":
    print_machine()
    print_table(["File", "Rows x columns", "Matrix", "eva", "eva memory", "pandas", "pandas memory"], rows())
