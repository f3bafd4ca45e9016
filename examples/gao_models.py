"""Six models with a mean of 5,000 and very different tails. Run: python examples/gao_models.py

From Gao, Ibrahim and Kim, "Influence of Aggregate Claims Models on VaR and TVaR Risk Measures".
"""

import pandas as pd

import loss_models as lm

LEVELS = [0.95, 0.96, 0.97, 0.98, 0.99]

uniform = lm.DiscreteUniform(low=0, high=100)
first_line = lm.PhaseType.erlang(1, mean=20).compound(mean=150)
second_claim = lm.PhaseType.erlang(1, mean=25)
models = {
    "Poisson": lm.aggregate(lm.Poisson(mean=100), uniform),
    "Binomial": lm.aggregate(lm.Binomial(trials=125, probability=0.8), uniform),
    "Neg. binomial": lm.aggregate(lm.NegativeBinomial(mean=100, shape=5), uniform),
    "Logarithmic": lm.aggregate(lm.Logarithmic(beta=647.46), uniform),
    "Geom. + geom.": first_line.plus(second_claim.compound(mean=80)),
    "Geom. + neg. bin.": first_line.plus(second_claim.compound(mean=80, shape=2)),
}

table = pd.DataFrame(
    {
        name: [loss.mean(), loss.sd(), *loss.value_at_risk(LEVELS), *loss.tvar(LEVELS)]
        for name, loss in models.items()
    },
    index=["Mean", "sd", *(f"{measure} {level:.0%}" for measure in ("VaR", "TVaR") for level in LEVELS)],
)
print(table.to_string(float_format="{:,.0f}".format))
