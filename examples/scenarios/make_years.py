"""Write years.csv: 6,000 invented years of claims, in thousands, on one block of each of five lines."""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS = 6_000
rng = np.random.default_rng(2024)


def lognormal(mean: float, cv: float) -> np.ndarray:
    variance = np.log1p(cv**2)
    return mean * rng.lognormal(-variance / 2, np.sqrt(variance), YEARS)


inflation = lognormal(1, 0.06)
storms = rng.gamma(rng.poisson(0.4, YEARS), 1)
years = {
    "motor": lognormal(88, 0.08) * inflation + 3 * storms,
    "property": lognormal(70, 0.15) + 25 * storms,
    "liability": lognormal(80, 0.22) * inflation**2,
    "marine": lognormal(75, 0.3) + 12 * storms,
    "cyber": lognormal(62, 0.7),
}
pd.DataFrame(years).to_csv(Path(__file__).with_name("years.csv"), index=False, float_format="%.1f")
