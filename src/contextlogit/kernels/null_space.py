"""The directions in which a Gram matrix carries no information."""

import torch
from torch import Tensor


def null_space(gram: Tensor, terms: float, dtype: torch.dtype) -> Tensor:
    """(P, lost) an orthonormal basis, for a sum of `terms` standardised outer products of `dtype` data.

    The matrix is scaled to a unit diagonal first, so the answer does not depend on any column's scale.
    """
    empty, flat = (1e-12, 1e-7) if dtype == torch.float32 else (1e-18, 1e-12)
    live = gram.diagonal() > empty * terms
    scale = gram.diagonal()[live].rsqrt()
    values, vectors = torch.linalg.eigh(gram[live][:, live] * scale * scale[:, None])
    lost = gram.new_zeros(len(gram), int((values < flat).sum()))
    lost[live] = vectors[:, values < flat] * scale[:, None]
    identity = torch.eye(len(gram), dtype=gram.dtype, device=gram.device)
    return torch.cat([identity[:, ~live], torch.linalg.qr(lost).Q], 1)
