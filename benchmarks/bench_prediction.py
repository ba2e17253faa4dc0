"""The curved LCL beside the LCL on the five networks, with data.intermediary=latest."""

import numpy as np

from benchmarks.measure import show, train

# An independent fit of the curved LCL with three hinges a feature.
THREE_HINGES = {"college-msg": 13056, "bitcoin-alpha": 17136, "email-eu": 49910, "sms-c": 4764}
QUIET = "logger=none", "evidence=false"

gains = []
for name in (*THREE_HINGES, "mathoverflow"):
    results = {}
    for model in ("model=lcl", "model.curves=true"):
        results[model] = result = train(f"data={name}", "data.intermediary=latest", *QUIET, model)[0]
        scores = result["holdout"]
        print(
            f"{name} {model}: NLL {result['fit']['nll']:,.0f}, statistic {result['lrt']['statistic']:,.0f}, held-out "
            f"rank {scores['relative_rank']:.4f} and NLL a choice {scores['nll'] / scores['choices']:.4f}",
            flush=True,
        )
    plain, curved = (results[model]["holdout"]["relative_rank"] for model in ("model=lcl", "model.curves=true"))
    show("  the curved LCL's rank", 100 * (1 - curved / plain), "% below the LCL's")
    if name in THREE_HINGES:
        gains.append(100 * (1 - curved / plain))
        above = results["model.curves=true"]["fit"]["nll"] / THREE_HINGES[name] - 1
        show("  its NLL", 100 * above, "% above three hinges'", at_most=0.5)
show("on the four small networks, the curved LCL's rank", np.mean(gains), "% below the LCL's", at_least=9)
