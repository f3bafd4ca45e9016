import numpy as np
import pandas as pd
import pytest

small_tables = pytest.mark.filterwarnings("ignore::loss_models.ModelWarning")


def skewed(seed, rows=2000, lines=3):
    rng = np.random.default_rng(seed)
    shock = rng.gamma(4, 0.25, (rows, 1))
    losses = shock * rng.gamma(np.linspace(1, 4, lines), 1, (rows, lines))
    return pd.DataFrame(losses, columns=[f"line{i}" for i in range(lines)])


def tied(seed, rows=40, lines=3):
    """Tenths, whose totals tie on paper but not always in doubles, and uneven weights."""
    rng = np.random.default_rng(seed)
    losses = pd.DataFrame(rng.integers(0, 6, (rows, lines)) / 10, columns=[f"line{i}" for i in range(lines)])
    return losses, rng.integers(0, 5, rows)


def tvar_by_minimising(amounts, weights, level):
    """Rockafellar and Uryasev's form, which needs neither sorting nor a rule for ties."""
    amounts, p = np.asarray(amounts), np.asarray(weights) / np.sum(weights)
    return min(t + p @ np.maximum(amounts - t, 0) / (1 - level) for t in amounts)
