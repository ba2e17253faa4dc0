"""Newton's method in a trust region, for mixtures, whose Hessian may be indefinite."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from scipy.optimize import brentq
from torch import Tensor

from contextlogit.models.objective import Evaluation
from contextlogit.solvers.descent import TOLERANCE, Closure, Descent, cholesky

# Added to the metric, so that a component that is nearly empty cannot leap.
_FLOOR = 1e-3


class TrustRegionNewton(Descent):
    """Steps are measured by the complete-data Hessian, so a short one is an EM step and a long one is Newton's.

    Stops where the Newton decrement is small and no direction curves downwards. It gives up where its pace
    shows that it will not get under the loss `to_beat`.
    """

    def __init__(self, vector: Tensor, tolerance: float = TOLERANCE, to_beat: float = math.inf) -> None:
        super().__init__(vector, {"tolerance": tolerance, "radius": 0.25, "to_beat": to_beat, "losses": []})

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        group, origin = self.param_groups[0], self.vector.clone()
        losses = group["losses"] = [*group["losses"][-5:], here.loss]
        if len(losses) > 5 and here.loss - group["to_beat"] > 4 * (losses[-3] - here.loss):
            self.stalled = True
            return here
        identity = torch.eye(len(origin), dtype=origin.dtype, device=origin.device)
        with _one_thread():
            metric = cholesky(here.complete + _FLOOR * here.terms * identity, here.terms)
            whiten = torch.linalg.solve_triangular(metric, identity, upper=False)
            values, vectors = torch.linalg.eigh(whiten @ here.hessian @ whiten.T)
        curvature, slope = values.cpu().numpy(), (vectors.T @ (whiten @ here.gradient)).cpu().numpy()
        decrement = float((slope**2 / curvature.clip(min=1e-10)).sum())
        self.converged = bool(curvature[0] > -1e-7) and self.small_enough(decrement, here)
        if self.converged:
            return here
        unit = math.sqrt(here.terms)
        while group["radius"] > 1e-12:
            step = _best_step(slope, curvature, group["radius"] * unit)
            promised = -float(slope @ step + curvature @ step**2 / 2)
            self.vector.copy_(origin + whiten.T @ (vectors @ torch.from_numpy(step).to(origin.device)))
            trial = closure()
            kept = (here.loss - trial.loss + here.noise) / (promised + here.noise)
            length = float(np.linalg.norm(step)) / unit
            if not kept > 0.25:
                group["radius"] = length / 2.5
            elif kept > 0.7:
                group["radius"] = max(group["radius"], 2 * length)
            if kept > 0.01:
                return trial
        self.vector.copy_(origin)
        self.stalled = True
        return here


@contextmanager
def _one_thread() -> Iterator[None]:
    """LAPACK's rounding depends on the thread count, and rounding can steer a search to another optimum."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _best_step(slope: np.ndarray, curvature: np.ndarray, radius: float) -> np.ndarray:
    """Minimise slope . s + curvature . s^2 / 2 over |s| <= radius, for ascending `curvature`."""
    lifted = curvature - min(curvature[0], 0) + 1e-10

    def excess(log_damping: float) -> float:
        return float(np.linalg.norm(slope / (lifted + math.exp(log_damping)))) - radius

    if excess(-40) > 0:
        enough = math.log(2 * np.linalg.norm(slope) / radius)
        return -slope / (lifted + math.exp(brentq(excess, -40, enough, xtol=1e-6)))
    step = -slope / lifted
    if curvature[0] < -1e-7:  # On a saddle the gradient gives no lead, so go the rest of the way down its side.
        step[0] = math.copysign(math.sqrt(max(radius**2 - (step[1:] ** 2).sum(), 0)), step[0])
    return step
