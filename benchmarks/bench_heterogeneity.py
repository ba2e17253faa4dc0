"""Whether correlations and membership coefficients are recovered, and their intervals cover. RUNS sets the count."""

import os

from benchmarks import heterogeneity
from benchmarks.measure import show

RUNS = int(os.environ.get("RUNS", 200))
STUDIES = {
    "Membership, 400 people with 8 choices": lambda seed: heterogeneity.membership_fit(seed, True),
    "Membership, 3,000 people with 1": lambda seed: heterogeneity.membership_fit(seed, False, people=3000, each=1),
    "Correlated, 300 people with 10 choices": lambda seed: heterogeneity.correlated_fit(seed, draws=1024),
}

for name, study in STUDIES.items():
    table = heterogeneity.summary(map(study, range(RUNS)))
    print(f"\n{name}, {RUNS} runs\n{table.round(3).to_string()}")
    show("The lowest coverage of a 95% interval", table["covered"].min(), "%", at_least=90)
