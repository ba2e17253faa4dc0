"""One pass over mathoverflow for the likelihood and its derivatives, in reads."""

import itertools

import torch

from benchmarks.measure import best_seconds, network, one_read, show
from contextlogit import DLCL, LCL
from contextlogit.kernels.basis import Order

choices = network("mathoverflow").choices
read = one_read()
nudges = (step * 1e-9 for step in itertools.count())  # A likelihood remembers its last point.


def reads_a_pass(model, order):
    likelihood = model.build(choices).likelihood(choices)
    vector = 0.1 * torch.randn(model.layout.size, dtype=torch.float64, generator=torch.Generator())
    return best_seconds(lambda: likelihood(vector + next(nudges), order), repeats=7) / read


show("LCL likelihood", reads_a_pass(LCL(), Order.VALUE), "reads")
show("LCL likelihood and gradient", reads_a_pass(LCL(), Order.GRADIENT), "reads")
show("LCL likelihood, gradient and Hessian", reads_a_pass(LCL(), Order.HESSIAN), "reads", at_most=7)
show("the same with curves", reads_a_pass(LCL(curves=True), Order.HESSIAN), "reads")
show("the same for the DLCL", reads_a_pass(DLCL(), Order.HESSIAN), "reads")
