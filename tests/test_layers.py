"""Packages import only downwards, and the command line starts without the numerical libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BARRED = {
    "loss_models": {"eva", "allocation", "reinsurance"},
    "allocation": {"eva", "reinsurance"},
    "reinsurance": {"eva", "allocation"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def loaded_by(*arguments):
    script = (
        "import sys, eva.cli.app as a\ntry: a.main(sys.argv[1:])\nfinally: "
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


@pytest.mark.parametrize("package", BARRED)
def test_no_import_against_the_layers(package):
    assert [
        path.name for path in (ROOT / package).rglob("*.py") if BARRED[package] & set(imported(path))
    ] == []


def test_help_loads_no_numerical_library():
    assert "numpy" not in loaded_by("--help")


def test_the_first_example_compiles_nothing_and_loads_nothing_heavy():
    heavy = {"numba", "cvxpy", "matplotlib", "statsmodels", "scipy.stats", "pandas"}
    assert heavy & loaded_by("optimize", "examples/insurer-620/plan.toml") == set()
