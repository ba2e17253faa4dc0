"""torch's L-BFGS and Adam, with the closure and the verdict of the other optimisers."""

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.solvers.descent import Closure, Descent, Evaluation


class LimitedMemoryBFGS(Descent, torch.optim.LBFGS):
    """One iteration a step. Stops on the norm of the mean objective's gradient."""

    order = Order.GRADIENT

    def __init__(self, vector: Tensor, tolerance: float = 1e-7, history: int = 100) -> None:
        torch.optim.LBFGS.__init__(
            self,
            [vector],
            max_iter=1,
            max_eval=30,
            tolerance_grad=0,
            tolerance_change=1e-14,
            history_size=history,
            line_search_fn="strong_wolfe",
        )
        self.param_groups[0]["tolerance"] = tolerance

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        self.converged = float(here.gradient.norm()) / here.terms <= self.tolerance
        if self.converged:
            return here

        def loss() -> float:
            found = closure()
            self.vector.grad = found.gradient.clone()
            return found.loss

        torch.optim.LBFGS.step(self, loss)
        if not (found := closure()).loss < here.loss:
            self.stalled, self.converged = True, found.gradient_is_noise()
        return found


class AMSGrad(Descent, torch.optim.Adam):  # type: ignore[misc]
    """Adam with amsgrad, on a batch's mean objective. It has no test of convergence, so it never finishes."""

    order = Order.GRADIENT

    def __init__(self, vector: Tensor, lr: float) -> None:
        torch.optim.Adam.__init__(self, [vector], lr=lr, amsgrad=True)

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        self.vector.grad = here.gradient / here.terms
        torch.optim.Adam.step(self)
        return here
