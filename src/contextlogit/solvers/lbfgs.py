"""torch's L-BFGS, with the closure and the verdict of the other optimisers."""

from collections.abc import Iterable

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.models.autograd_likelihood import NotFinite
from contextlogit.models.objective import Evaluation
from contextlogit.solvers.descent import Closure, Descent


class LimitedMemoryBFGS(Descent, torch.optim.LBFGS):
    """One iteration a step. Stops on the norm of the mean objective's gradient."""

    order = Order.GRADIENT

    def __init__(self, parameters: Iterable[Tensor], tolerance: float = 1e-7, history: int = 100) -> None:
        torch.optim.LBFGS.__init__(
            self,
            [each for each in parameters if each.requires_grad],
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
        parameters, failures = self.param_groups[0]["params"], []

        def loss() -> float:
            try:
                found = closure()
                value, gradient = found.loss, found.gradient
            except NotFinite as error:  # The step may only be too long.
                failures.append(error)
                value, gradient = 2 * abs(here.loss) + here.terms, -here.gradient
            for each, part in zip(parameters, gradient.split([each.numel() for each in parameters]), strict=True):
                each.grad = part.view_as(each).to(each, copy=True)
            return value

        torch.optim.LBFGS.step(self, loss)
        if not (found := closure()).loss < here.loss:
            self.stalled, self.converged = True, found.gradient_is_noise()
            if failures and not self.converged:
                raise failures[-1]
        return found
