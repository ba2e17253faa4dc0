"""Sets that stand for all of a network's nodes.

A set keeps the likeliest receivers whole, and draws m of the R others. If the true receiver is among the others it
is one of the m. A drawn receiver is then R / m times as likely to give this set as a kept one, so adding
log(R / m) to the drawn rows' utility makes a logit on the sample consistent (McFadden 1978).
"""

from typing import NamedTuple

import numpy as np

from contextlogit.kernels.jit import compiled
from contextlogit.networks.candidates import Moments, Past
from contextlogit.networks.replay import lot
from contextlogit.networks.streams import NONE

RECENT = 12  # Kept from each of: whom the sender wrote to, who wrote to it, and whom anyone wrote to.


class CandidateRows(NamedTuple):
    """Each set's candidates, in the order of their numbers."""

    ptr: np.ndarray
    nodes: np.ndarray
    offsets: np.ndarray | None = None

    def place_of(self, node: np.ndarray) -> np.ndarray:
        """Each set's 0-based place of its `node`."""
        return np.flatnonzero(self.nodes == node.repeat(np.diff(self.ptr))) - self.ptr[:-1]


def everyone(past: Past, moments: Moments) -> CandidateRows:
    """All the nodes but the sender, or all the destinations of a bipartite network."""
    events, size = past.events, past.events.candidates
    nodes = np.tile(
        np.arange(events.first_receiver, events.first_receiver + size, dtype=np.int32), (len(moments.time), 1)
    )
    if not events.bipartite:
        nodes += nodes >= moments.sender[:, None]
    return CandidateRows(np.arange(len(nodes) + 1) * size, nodes.ravel())


def sample(
    past: Past, moments: Moments, receiver: np.ndarray, size: int, seed: int, numbers: np.ndarray
) -> CandidateRows:
    """The recent nodes and `size` others. A set's draw depends on the seed, its number and its own past alone.

    A `receiver` of NONE gives a draw that does not depend on the choice.
    """
    events, (sender, cutoff, _) = past.events, moments
    lists = [(past.pairs.groups, sender, events.receiver), (past.received, np.zeros_like(sender), events.receiver)]
    if events.directed and not events.bipartite:
        lists.append((past.reversed_pairs.groups, sender, events.sender))
    recent = [(groups.recent(cutoff, owners, RECENT), end) for groups, owners, end in lists]
    kept = np.hstack([np.where(last == NONE, NONE, end[last]) for last, end in recent]).astype(np.int32)
    room = len(sender) * min(kept.shape[1] + size, events.candidates)
    ptr, nodes, offsets = np.zeros(len(sender) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
    key = int(np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0] >> 1)
    marks = np.zeros(events.nodes, np.int8)
    _draw(sender, receiver, kept, size, events.first_receiver, key, numbers, marks, ptr, nodes, offsets)
    return CandidateRows(ptr, nodes[: ptr[-1]], offsets[: ptr[-1]])


@compiled()
def _draw(
    sender: np.ndarray,
    receiver: np.ndarray,
    kept: np.ndarray,
    size: int,
    first: int,
    seed: int,
    numbers: np.ndarray,
    marks: np.ndarray,
    ptr: np.ndarray,
    nodes: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """`marks` is 1 for the sender and the kept nodes, and 2 for the drawn."""
    span = len(marks) - first
    for each in range(len(sender)):
        row, marks[sender[each]] = ptr[each], 1
        for node in kept[each]:
            if node != NONE and not marks[node]:
                nodes[row], marks[node], row = node, 1, row + 1
        rest = span - (sender[each] >= first) - (row - ptr[each])
        drawn = min(size, rest)
        end, node, turn = row + drawn, np.int64(receiver[each]), 0
        while row < end:
            if node != NONE and not marks[node]:
                nodes[row], marks[node], row = node, 2, row + 1
            node, turn = first + lot(seed, numbers[each], turn) % span, turn + 1
        nodes[ptr[each] : end].sort()  # Or a row's place would give the choice away.
        offset = np.log(rest / drawn) if drawn else 0.0
        for row in range(ptr[each], end):
            offsets[row] = offset if marks[nodes[row]] == 2 else 0.0
            marks[nodes[row]] = 0
        ptr[each + 1], marks[sender[each]] = end, 0


Rows = CandidateRows  # Until analysis/ranking.py has moved.
