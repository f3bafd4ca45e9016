import numpy as np
import pandas as pd
import pytest
from pytest import approx

from allocation import METHODS, allocate
from tests.allocation.tables import small_tables

pytestmark = small_tables


def test_mildenhall_and_major(outside_data):
    """Pricing Insurance Risk (2022), the discrete example."""
    table = pd.read_csv(outside_data("pir_discrete_example.csv"))[["x1", "x2", "probability"]]
    assert allocate(table, 0.9, "var", weights="probability").total == 98
    assert allocate(table, 0.95, weights="probability").total == approx(100)
    assert list(allocate(table, 0.9, weights="probability").lines["capital"]) == approx([9.25, 90])
    assert allocate(table, method="wang", parameter=0, weights="probability").total == approx(27.25)


def test_four_totals_tie(outside_data):
    """Mildenhall, Going Spectral (2025): the tail at 0.5 has three totals above 40, and two tenths at it."""
    table = pd.read_csv(outside_data("toyco_example.csv"))
    for seed in range(5):
        lines = allocate(table.sample(frac=1, random_state=seed), 0.5).lines
        assert list(lines["capital"]) == approx([32.6, 20.4, 7])
    assert list(allocate(table, 0.5, "var").lines["capital"]) == approx([34, 6, 0], abs=1)


@pytest.mark.parametrize(("experiment", "wind"), [(1, 80.527), (2, 43.611), (3, 4.873)])
def test_bodoff(outside_data, experiment, wind):
    """Capital Allocation by Percentile Layer (2007), the three thought experiments."""
    table = pd.read_csv(outside_data("bodoff_examples.csv"), index_col="experiment").loc[experiment]
    result = allocate(table, 0.99, "percentile-layer", weights="probability")
    assert list(result.lines["capital"]) == approx([wind, 100 - wind], abs=5e-4)


def test_percentile_layers_one_by_one():
    table = {"a": [0, 10, 0, 10], "b": [0, 0, 30, 30]}
    # Up to 10, a has (0.2 + 0.1 / 4) / 0.4 of the layer; from 10 to the VaR of 30, (0.1 / 4) / 0.2.
    result = allocate(table, 0.85, "percentile-layer", weights=[6, 2, 1, 1])
    assert list(result.lines["capital"]) == approx([8.125, 21.875])


def test_danish_fires(outside_data):
    table = pd.read_csv(outside_data("danish_fire_multi.csv"))[["building", "contents", "profits"]]
    worst = table.iloc[np.argsort(-table.sum(axis=1))].to_numpy()
    expected = (worst[:21].sum(axis=0) + 0.67 * worst[21]) / 21.67
    assert list(allocate(table, 0.99).lines["capital"]) == approx(expected)
    for method in METHODS:
        result = allocate(table, 0.99, method)
        assert result.lines["capital"].sum() == approx(result.total)
        assert (result.lines[["capital", "standard_error"]] > 0).all(axis=None)
