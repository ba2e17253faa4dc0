"""The search for the best offer on 70 hard instances, and its time on those of 200 items beside plain numpy's."""

import os
from pathlib import Path

from benchmarks.assortment import as_fit, instances, plain_search
from benchmarks.measure import best_seconds, show

reached, plain_reached, ours, plain = 0, 0, [], []
for instance, optimum in instances(Path(os.environ["CONTEXTLOGIT_DATA"])):
    fit, catalogue = as_fit(instance)

    def search(fit=fit, catalogue=catalogue):
        return fit.best_offer(catalogue, "revenue", rivals=["nothing"]).value

    reached += search() > optimum - 1e-7
    plain_reached += plain_search(instance) > optimum - 1e-7
    if len(catalogue) > 200:
        ours.append(best_seconds(search, repeats=2))
        plain.append(best_seconds(lambda instance=instance: plain_search(instance), repeats=2))
show("best_offer reaches the optimum of", reached, "instances", at_least=70)
show("plain numpy, with ten restarts, reaches that of", plain_reached, "instances")
show("best_offer on 200 items", 1e3 * sum(ours) / len(ours), "ms")
show("best_offer on 200 items", sum(ours) / sum(plain), "x plain numpy", at_most=1)
