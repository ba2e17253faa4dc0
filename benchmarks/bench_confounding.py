"""Do curves and controls tell true context effects from false ones, and does the spline find a bent one?"""

import numpy as np

from benchmarks import confounding
from benchmarks.measure import network, show

RUNS, SPLINE_RUNS = 200, 20

for effect in (0, 0.2):
    plain, controlled = 100 * confounding.rates_with_controls(effect, RUNS)
    show(f"tailored sets, effect {effect}: the plain test fires", plain, "%", at_least=50)
    show("  with controls", controlled, "%", **({"at_least": 50} if effect else {"at_most": 2}))

for shape in (confounding.u_shape, confounding.line):
    gaps, errors, spline, lcl = np.transpose(
        [confounding.spline_against_lcl(seed, shape) for seed in range(SPLINE_RUNS)]
    )
    print(
        f"{shape.__name__}: the spline's held-out NLL less the LCL's is {gaps.mean():+.4f} a choice, with a standard "
        f"error of {errors.mean():.4f} in one run; the effect is missed by {spline.mean():.3f} against {lcl.mean():.3f}"
    )

choices = network("college-msg", "data.intermediary=latest").choices
context = confounding.in_degree_on_shared_neighbors(choices)
for truth in (confounding.own_curved_utility, confounding.smooth_utility):
    for effect in (0, 0.5):
        plain, curved = 100 * confounding.rates_with_curves(choices, truth(choices) + effect * context, RUNS)
        limit = {"at_most": 2} if truth is confounding.own_curved_utility else {}
        show(f"{truth.__name__}, effect {effect}: the plain test fires", plain, "%", at_least=50)
        show("  with curves", curved, "%", **({"at_least": 50} if effect else limit))
