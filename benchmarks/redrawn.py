"""A network with no context effect: given senders and times, each receiver is drawn from everyone by a logit."""

import numpy as np
import torch
from torch_geometric.data import TemporalData

from benchmarks.measure import network
from contextlogit.networks.edges import read_events

TRUTH = {"in_degree": 0.5, "shared_neighbors": 0.7}


def redrawn(senders, times, nodes, seed=0, truth=TRUTH):
    """Events whose receivers follow `truth` on the closures' own features, with log 0 read as 0. Ids run from 0."""
    random = np.random.default_rng(seed)
    sent, linked = np.zeros((2, nodes, nodes), bool)
    shared, in_degree = np.zeros((nodes, nodes), np.int32), np.zeros(nodes, np.int32)
    powers = {name: np.arange(nodes + 1.0).clip(1) ** value for name, value in truth.items()}
    receivers = []
    for u in senders:
        odds = powers["in_degree"][in_degree] * powers["shared_neighbors"][shared[u]]
        odds[u] = 0
        total = odds.cumsum()
        w = int(total.searchsorted(random.random() * total[-1], side="right"))
        receivers.append(w)
        in_degree[w] += not sent[u, w]
        sent[u, w] = True
        if not linked[u, w]:
            for one, other in ((u, w), (w, u)):
                shared[one] += linked[other]
                shared[:, one] += linked[other]
            linked[u, w] = linked[w, u] = True
    return TemporalData(src=torch.as_tensor(senders), dst=torch.tensor(receivers), t=torch.as_tensor(times))


def redrawn_made_up(events=12_000, nodes=600, seed=0):
    """Senders of very unequal activity, about a minute apart. It needs no file."""
    random = np.random.default_rng([seed, 1])
    activity = random.lognormal(size=nodes)
    senders = random.choice(nodes, events, p=activity / activity.sum())
    return redrawn(senders, random.integers(1, 120, events).cumsum(), nodes, seed)


def redrawn_college_msg(events=25_000, seed=0):
    """college-msg's first senders and times."""
    module = network("college-msg")
    real, *_ = read_events(module._paths(), module._layout())
    first = real.t.argsort(stable=True)[:events]
    ids, ends = torch.cat([real.src[first], real.dst[first]]).unique(return_inverse=True)
    return redrawn(ends[: len(first)].numpy(), real.t[first].numpy(), len(ids), seed)
