"""What the tests of networks share: a plain replay, random events and comparisons."""

import itertools
import math
import random
import resource
from collections import Counter, defaultdict
from contextlib import contextmanager

import torch
from torch_geometric.data import TemporalData

from contextlogit import ChoiceModel


class PlainNetwork:
    """The state of a network, with every feature worked out from its definition."""

    def __init__(self):
        self.out, self.into = defaultdict(list), defaultdict(set)
        self.count, self.last, self.turn, self.turns = Counter(), {}, {}, itertools.count()

    def send(self, u, w, time):
        if w not in self.out[u]:
            self.out[u].append(w)
        self.into[w].add(u)
        self.count[u, w] += 1
        self.last[u, w] = self.last[u, None] = self.last[None, w] = time
        self.turn[u, w] = next(self.turns)

    def features(self, u, i, time):
        mine, theirs = (self.into[node].union(self.out[node]) for node in (u, i))
        recencies = [
            1 / math.log(2 + time - self.last[pair]) if pair in self.last else 0.0
            for pair in ((i, None), (None, i), (i, u))
        ]
        counts = len(self.into[i]), len(mine & theirs), 1 + self.count[i, u]
        return [*map(math.log, counts), *recencies]


def plain_replay(events, include_chooser=False, self_loops=False):
    """The final network, and for each closure its sender and the (rows, chosen) of each intermediary.

    The intermediary that was sent to last comes first.
    """
    network, closures = PlainNetwork(), []
    for u, w, time in sorted(events, key=lambda event: event[2]):
        if u == w and not self_loops:
            continue
        if u != w and w not in network.out[u]:
            sets = []
            for v in sorted(network.into[w].intersection(network.out[u]), key=lambda v: -network.turn[u, v]):
                items = [i for i in network.out[v] if i not in network.out[u] and (include_chooser or i != u)]
                sets.append(([network.features(u, i, time) for i in items], items.index(w)))
            if sets:
                closures.append((u, sets))
        network.send(u, w, time)
    return network, closures


def is_set(choices, number, rows, chosen, tolerance=1e-12):
    """Whether one of the sets has these rows and this choice."""
    built, rows = choices[number].features.double(), torch.tensor(rows, dtype=torch.float64)
    return (
        built.shape == rows.shape
        and int(choices.chosen[number]) == chosen
        and torch.allclose(built, rows, rtol=0, atol=tolerance)
    )


def assert_replayed(choices, events, tolerance=1e-12, **rules):
    """The sets are those of the plain replay through the latest intermediary."""
    _, closures = plain_replay(events, **rules)
    assert len(choices) == len(closures) > 0
    for number, (_, sets) in enumerate(closures):
        assert is_set(choices, number, *sets[0], tolerance), f"set {number}"


def assert_same(left, right):
    for field in ("columns", "sizes", "chosen"):
        assert torch.equal(getattr(left, field), getattr(right, field)), field


def random_events(seed=0, nodes=12, events=120, span=40):
    """Unsorted, with ties, loops and repeats."""
    draw = random.Random(seed).randrange
    return [(draw(nodes), draw(nodes), draw(span)) for _ in range(events)]


def habitual_events(seed=0, nodes=150, events=4000):
    """In order, with no ties or loops. Senders mostly return to their past receivers."""
    draw, receivers, made = random.Random(seed), defaultdict(list), []
    for number in range(events):
        u = draw.randrange(nodes)
        returns = receivers[u] and draw.random() < 0.6
        receivers[u].append(draw.choice(receivers[u]) if returns else (u + draw.randrange(1, nodes)) % nodes)
        made.append((u, receivers[u][-1], 60 * number + draw.randrange(60)))
    return made


class Spread(ChoiceModel):
    """A user's own model, which compares each row with its set's mean."""

    def create(self, names):
        self.taste = torch.nn.Parameter(torch.zeros(2, len(names)))

    def utility(self, batch):
        return batch.x @ self.taste[0] + (batch.x - batch.means[batch.index]).abs() @ self.taste[1]


def temporal(events, dtype=torch.int64):
    src, dst, t = zip(*events, strict=True)
    return TemporalData(src=torch.tensor(src), dst=torch.tensor(dst), t=torch.tensor(t, dtype=dtype))


def with_hubs(seed):
    """Lists so unequal that the builder searches them, where it would otherwise scan."""
    draw = random.Random(seed).randrange
    events = [(hub, leaf, draw(60)) for hub in (0, 1) for leaf in range(2, 200) if draw(4)]
    events += [(leaf, 2, draw(60)) for leaf in range(3, 200)]
    events += [(draw(200), draw(4), draw(100)) for _ in range(60)]
    events += [(draw(200), draw(200), draw(100)) for _ in range(100)]
    for u in range(200, 260, 3):  # Small triangles whose chooser has a hub for a neighbour.
        events += [(draw(2), u, 61), (u, u + 1, 62), (u + 1, u + 2, 63), (u + 2, u, 64), (u, u + 2, 65)]
    return events


def candidates_of(choices):
    """The ids of the sets' rows."""
    return [choices.labels.item_names[code] for code in choices.labels.item_codes[choices.stored_rows().numpy()]]


def write_events(path, events, line="{} {} {}", top=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(top + "".join(line.format(*event) + "\n" for event in events), encoding="utf-8")
    return path


@contextmanager
def limited(what, size):
    """Within this, the system holds the process to a limit on one resource."""
    before = resource.getrlimit(what)
    resource.setrlimit(what, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(what, before)


def disk_full_after(size):
    return limited(resource.RLIMIT_FSIZE, size)
