"""The compiled passes of triadic closure: find the choices, then fill in their features.

Whatever concerns a pair (chooser, candidate) is worked out one chooser at a time, in arrays with a slot for
each node. So there is no hash table, nothing grows as nodes squared, and ranges of choosers are independent.
Whatever concerns the candidate alone is worked out in order of time. Each pass takes a range `first:last`,
writes only that range's results, and leaves the caller to spread ranges over threads.
"""

import numpy as np

from contextlogit.kernels.jit import compiled
from contextlogit.networks.history import History, Lists

IN_DEGREE, SHARED, RECIPROCAL_WEIGHT, SEND_RECENCY, RECEIVE_RECENCY, RECIPROCAL_RECENCY = range(6)
Columns = tuple[np.ndarray, ...]  # The paper's six features, in the order above.
NEVER = np.iinfo(np.int32).max  # Later than every event.
SEARCH_COST = 16  # A binary search costs about as much as scanning this many entries.
ON, OFF = np.True_, np.False_  # numba would compile a function once for a literal True, and again for False.

# Much of the time to compile goes on counting references and on unpacking Python's arguments. A pass allocates
# nothing, so it needs no counts; and only compiled code may call a step, so that needs neither.
compiled_pass, compiled_step = compiled(_nrt=False), compiled(_nrt=False, no_cpython_wrapper=True)


@compiled_step
def search(values: np.ndarray, low: int, high: int, value: int) -> int:
    """The first place in the sorted `values[low:high]` that holds at least `value`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled_step
def list_end(lists: Lists, owner: int, event: int) -> int:
    """Where the owner's list ended just before the event."""
    return search(lists.event, lists.start[owner], lists.start[owner + 1], event)


@compiled_step
def mark(since: np.ndarray, lists: Lists, owner: int, present: bool) -> None:
    for place in range(lists.start[owner], lists.start[owner + 1]):
        since[lists.node[place]] = lists.event[place] if present else NEVER


@compiled_step
def common(
    mine: Lists,
    me: int,
    since: np.ndarray,
    theirs: Lists,
    by_id: Lists,
    them: int,
    event: int,
    found: np.ndarray,
) -> int:
    """Put the nodes in both my list and theirs just before the event in `found`, and count them.

    `since` marks my list. Their list is scanned unless it is far longer, so that a hub costs little.
    """
    my_end, their_end = list_end(mine, me, event), list_end(theirs, them, event)
    count = 0
    if their_end - theirs.start[them] <= SEARCH_COST * (my_end - mine.start[me]):
        for node in theirs.node[theirs.start[them] : their_end]:
            found[count] = node
            count += since[node] < event
        return count
    stop = by_id.start[them + 1]
    for node in mine.node[mine.start[me] : my_end]:
        place = search(by_id.node, by_id.start[them], stop, np.int64(node))
        if place < stop and by_id.node[place] == node and by_id.event[place] < event:
            found[count] = node
            count += 1
    return count


@compiled_step
def lot(seed: int, event: int, other_event: int) -> int:
    """A random number that depends on its arguments alone (the SplitMix64 mixer)."""
    bits = np.uint64(seed) + np.uint64((event << 32) + other_event) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@compiled_pass
def find_choices(
    first: int,
    last: int,
    since: np.ndarray,
    scratch: np.ndarray,
    sent: Lists,
    out: Lists,
    out_by_id: Lists,
    into: Lists,
    into_by_id: Lists,
    chooses: np.ndarray,
    latest: bool,
    seed: int,
    include_chooser: bool,
    via: np.ndarray,
    sizes: np.ndarray,
    offers_chooser: np.ndarray,
) -> None:
    """For each event of these senders that closes a triangle: its intermediary and the size of its set."""
    last_sent, found = scratch[0], scratch[1]
    for u in range(first, last):
        mark(since, out, u, ON)
        for place in range(sent.start[u], sent.start[u + 1]):
            w, event = np.int64(sent.node[place]), np.int64(sent.event[place])
            if since[w] == event and w != u and chooses[event]:
                v, best = np.int64(-1), -1
                for node in found[: common(out, u, since, into, into_by_id, w, event, found)]:
                    # The highest lot is a uniform draw that ignores the order and the numbering of the nodes.
                    claim = last_sent[node] if latest else lot(seed, event, since[node])
                    if claim > best:
                        v, best = np.int64(node), claim
                if v >= 0:
                    size = list_end(out, v, event) - out.start[v]
                    size -= common(out, u, since, out, out_by_id, v, event, found)
                    back = search(out_by_id.node, out.start[v], out.start[v + 1], u)
                    if back < out.start[v + 1] and out_by_id.node[back] == u:
                        offers_chooser[event] = out_by_id.event[back] < event < since[u]
                    via[event] = v
                    sizes[event] = size - (offers_chooser[event] and not include_chooser)
            last_sent[w] = event
        mark(since, out, u, OFF)


@compiled_pass
def keep_own(
    first: int,
    last: int,
    since: np.ndarray,
    last_sent: np.ndarray,
    past: History,
    latest: bool,
    seed: int,
    via: np.ndarray,
    starts: np.ndarray,
    candidates: np.ndarray,
    kept: np.ndarray,
) -> None:
    """For these senders' choices: unmark the candidates who, had they been chosen, would have given another set."""
    sent, into = past.sent, past.incoming
    for u in range(first, last):
        mark(since, past.outgoing, u, ON)
        for place in range(sent.start[u], sent.start[u + 1]):
            event = np.int64(sent.event[place])
            for row in range(starts[event], starts[event + 1]):
                i, v = np.int64(candidates[row]), via[event]
                best = last_sent[v] if latest else lot(seed, event, since[v])
                for node in into.node[into.start[i] : list_end(into, i, event)]:
                    if since[node] < event and (last_sent[node] if latest else lot(seed, event, since[node])) > best:
                        kept[row] = False
                        break
            last_sent[sent.node[place]] = event
        mark(since, past.outgoing, u, OFF)


@compiled_step
def _catch_up(shared: np.ndarray, cursor: np.ndarray, near: Lists, u: int, event: int) -> None:
    """Bring `shared[i]`, the number of two-step walks from u to i along `near`, up to just before the event."""
    for x in near.node[near.start[u] : list_end(near, u, event)]:
        place, stop = near.start[x] + cursor[x], near.start[x + 1]
        while place < stop and near.event[place] < event:
            shared[near.node[place]] += 1
            place += 1
        cursor[x] = place - near.start[x]


@compiled_step
def _forget(shared: np.ndarray, cursor: np.ndarray, near: Lists, u: int, walks: int) -> None:
    wipe = walks > len(shared) // 8
    if wipe:
        shared[:] = 0
    for x in near.node[near.start[u] : near.start[u + 1]]:
        if not wipe:
            for node in near.node[near.start[x] : near.start[x] + cursor[x]]:
                shared[node] = 0
        cursor[x] = 0


@compiled_step
def _walks(near: Lists, u: int) -> int:
    walks = 0
    for x in near.node[near.start[u] : near.start[u + 1]]:
        walks += near.start[x + 1] - near.start[x]
    return walks


@compiled_pass
def count_walks(
    first: int,
    last: int,
    since: np.ndarray,
    scratch: np.ndarray,
    out: Lists,
    near: Lists,
    back: Lists,
    back_by_id: Lists,
    starts: np.ndarray,
    candidates: np.ndarray,
    logs: np.ndarray,
    logged: np.ndarray,
    counted: np.ndarray,
) -> None:
    """For these senders' choices: the number of two-step walks along `near` to each candidate.

    It goes in `counted`, or if that is empty its log goes in `logged`. `back` is `near` with its edges reversed.
    """
    counts, cursor, found = scratch[0], scratch[1], scratch[2]
    for u in range(first, last):
        rows = 0
        for event in out.event[out.start[u] : out.start[u + 1]]:
            rows += starts[event + 1] - starts[event]
        if rows == 0:
            continue
        # Running counts visit each two-step walk from u once, which loses only for a few rows beside a hub.
        walks = _walks(near, u)
        running = walks <= SEARCH_COST * rows * (near.start[u + 1] - near.start[u])
        mark(since, near, u, ON)
        for place in range(out.start[u], out.start[u + 1]):
            event = np.int64(out.event[place])
            if starts[event] == starts[event + 1]:
                continue
            if running:
                _catch_up(counts, cursor, near, u, event)
            for row in range(np.uint64(starts[event]), np.uint64(starts[event + 1])):
                i = np.uint32(candidates[row])
                count = counts[i] if running else common(near, u, since, back, back_by_id, np.int64(i), event, found)
                if len(counted):
                    counted[row] = count
                else:
                    logged[row] = logs[np.uint32(count)]
        if running:
            _forget(counts, cursor, near, u, walks)
        mark(since, near, u, OFF)


@compiled_pass
def fill_pairs(
    first: int,
    last: int,
    since: np.ndarray,
    scratch: np.ndarray,
    out: Lists,
    received: Lists,
    time: np.ndarray,
    include_chooser: bool,
    via: np.ndarray,
    starts: np.ndarray,
    logs: np.ndarray,
    weights: np.ndarray,
    recencies: np.ndarray,
    candidates: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """For these senders' choices: who is in the set, who was chosen, and what each has sent to the chooser."""
    heard, last_heard = scratch[0], scratch[1]
    for u in range(first, last):
        mark(since, out, u, ON)
        inbox = received.start[u]
        for place in range(out.start[u], out.start[u + 1]):
            w, event = out.node[place], np.int64(out.event[place])
            v, row = np.int64(via[event]), starts[event]
            if v < 0:
                continue
            while inbox < received.start[u + 1] and received.event[inbox] < event:
                heard[received.node[inbox]] += 1
                last_heard[received.node[inbox]] = received.event[inbox]
                inbox += 1
            for i in out.node[out.start[v] : list_end(out, v, event)]:
                if since[i] >= event and (include_chooser or i != u):
                    if i == w:
                        chosen[event] = row - starts[event]
                    candidates[row], weights[row] = i, logs[1 + heard[i]]
                    recencies[row] = 1.0 / np.log(2.0 + (time[event] - time[last_heard[i]])) if heard[i] else 0.0
                    row += 1
        for node in received.node[received.start[u] : inbox]:
            heard[node] = 0
        mark(since, out, u, OFF)


def fill_nodes(
    first: int,
    last: int,
    past: History,
    starts: np.ndarray,
    logs: np.ndarray,
    columns: Columns,
    candidates: np.ndarray,
) -> None:
    """For the choices among these events: the three features of a candidate alone."""
    nodes = len(past.sent.start) - 1
    in_degree, last_times = np.zeros(nodes, np.int32), np.full((2, nodes), -np.inf)
    events = past.sender, past.receiver, past.time, past.is_new
    own = (columns[feature] for feature in (IN_DEGREE, SEND_RECENCY, RECEIVE_RECENCY))
    _fill_waits(first, last, in_degree, *last_times, *events, starts, logs, *own, candidates)
    for feature in (SEND_RECENCY, RECEIVE_RECENCY):  # NumPy vectorises the logarithm, and numba does not.
        waits = columns[feature][starts[first] : starts[last]]
        with np.errstate(all="ignore"):  # Features that are not wanted share one column.
            np.reciprocal(np.log(waits, out=waits), out=waits)


@compiled_pass
def _fill_waits(
    first: int,
    last: int,
    in_degree: np.ndarray,
    last_sent: np.ndarray,
    last_received: np.ndarray,
    sender: np.ndarray,
    receiver: np.ndarray,
    time: np.ndarray,
    is_new: np.ndarray,
    starts: np.ndarray,
    logs: np.ndarray,
    degrees: np.ndarray,
    send_waits: np.ndarray,
    receive_waits: np.ndarray,
    candidates: np.ndarray,
) -> None:
    """The in-degree, and 2 + the seconds behind each recency. Never is infinity, whose recency is 0."""
    for event in range(last):
        now = time[event]
        if event >= first:
            for row in range(np.uint64(starts[event]), np.uint64(starts[event + 1])):
                i = np.uint32(candidates[row])  # Unsigned indices skip the check for a negative one.
                degrees[row] = logs[np.uint32(in_degree[i])]
                send_waits[row] = 2.0 + (now - last_sent[i])
                receive_waits[row] = 2.0 + (now - last_received[i])
        last_sent[sender[event]] = last_received[receiver[event]] = now
        in_degree[receiver[event]] += is_new[event]
