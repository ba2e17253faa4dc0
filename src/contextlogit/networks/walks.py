"""Short walks from a sender to any candidates, as of any moment."""

import numpy as np

from contextlogit.networks.history import History, Lists
from contextlogit.networks.replay import NEVER, OFF, ON, common, compiled_pass, compiled_step, list_end, mark

_ROW_COST = 24  # Meeting one candidate's list costs about as much as this many steps of a walk.
_NEWEST = 32


class Walks:
    def __init__(self, history: History) -> None:
        nodes = len(history.sent.start) - 1
        self.history = history
        self._since, self._scratch = np.full(nodes, NEVER, np.int32), np.zeros((2, nodes), np.int32)
        self._reached = np.zeros(nodes)

    def count(
        self, either_way: bool, sender: np.ndarray, cutoff: np.ndarray, ptr: np.ndarray, nodes: np.ndarray
    ) -> np.ndarray:
        """For each row, how many nodes link its set's sender to it: along the edges, or `either_way`."""
        past, counts = self.history, np.empty(len(nodes), np.float32)
        near, back, back_by_id = (
            (past.neighbours, past.neighbours, past.neighbours_by_id)
            if either_way
            else (past.outgoing, past.incoming, past.incoming_by_id)
        )
        _count(near, back, back_by_id, self._since, self._scratch, sender, cutoff, ptr, nodes, counts)
        return counts

    def through_peers(
        self, sender: np.ndarray, cutoff: np.ndarray, partners: np.ndarray, ptr: np.ndarray, nodes: np.ndarray
    ) -> np.ndarray:
        """For each row, the chance that a random walk ends there. `partners` is (sets, k), padded with NONE.

        The walk goes to one of the set's partners, back to another node that has sent to it, and on to another of that
        node's receivers. The nth partner has weight 1 / n. Only each list's newest entries count, so hubs cost little.
        """
        past, chances = self.history, np.empty(len(nodes), np.float32)
        scratch = self._reached, np.empty(partners.shape[1] * _NEWEST**2, np.int32)
        _through_peers(past.outgoing, past.incoming, *scratch, sender, cutoff, partners, ptr, nodes, chances)
        return chances


@compiled_pass
def _through_peers(
    out: Lists,
    into: Lists,
    reached: np.ndarray,
    touched: np.ndarray,
    sender: np.ndarray,
    cutoff: np.ndarray,
    partners: np.ndarray,
    ptr: np.ndarray,
    nodes: np.ndarray,
    chances: np.ndarray,
) -> None:
    for each in range(len(sender)):
        event, count = np.int64(cutoff[each]), 0
        for place in range(partners.shape[1]):
            partner = np.int64(partners[each, place])
            if partner < 0:
                break
            end = list_end(into, partner, event)
            start = max(into.start[partner], end - _NEWEST)
            for peer in into.node[start:end]:
                if peer == sender[each]:
                    continue
                last = list_end(out, np.int64(peer), event)
                first = max(out.start[peer], last - _NEWEST)
                chance = 1 / ((place + 1) * (end - start) * (last - first))
                for node in out.node[first:last]:
                    if node != partner:
                        reached[node] += chance
                        touched[count] = node
                        count += 1
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            chances[row] = reached[np.uint32(nodes[row])]
        for node in touched[:count]:
            reached[node] = 0


@compiled_step
def _walk(near: Lists, u: int, event: int, reached: np.ndarray, step: int) -> None:
    for x in near.node[near.start[u] : list_end(near, u, event)]:
        for node in near.node[near.start[x] : list_end(near, np.int64(x), event)]:
            reached[np.uint32(node)] += step


@compiled_pass
def _count(
    near: Lists,
    back: Lists,
    back_by_id: Lists,
    since: np.ndarray,
    scratch: np.ndarray,
    sender: np.ndarray,
    cutoff: np.ndarray,
    ptr: np.ndarray,
    nodes: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Each set takes the cheaper way: every walk from its sender, or the meeting of two lists for each row."""
    reached, found = scratch[0], scratch[1]
    for each in range(len(sender)):
        u, event, rows = np.int64(sender[each]), np.int64(cutoff[each]), range(ptr[each], ptr[each + 1])
        walks, meetings = 0, 0
        for x in near.node[near.start[u] : list_end(near, u, event)]:
            walks += near.start[x + 1] - near.start[x]
        for row in rows:
            meetings += _ROW_COST + back.start[nodes[row] + 1] - back.start[nodes[row]]
            if meetings > walks:
                break
        if meetings > walks:
            _walk(near, u, event, reached, 1)
            for row in rows:
                counts[row] = reached[np.uint32(nodes[row])]
            if walks > len(reached) // 8:
                reached[:] = 0
            else:
                _walk(near, u, event, reached, -1)
        else:
            mark(since, near, u, ON)
            for row in rows:
                counts[row] = common(near, u, since, back, back_by_id, np.int64(nodes[row]), event, found)
            mark(since, near, u, OFF)
