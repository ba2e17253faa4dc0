"""Link prediction: the test MRRs, the cost of a run, agreement with py-tgb's evaluator, and a million nodes."""

import subprocess
import tempfile
import venv
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROOT, network, show, train

LINKS = "+experiment=links"
TGB = ROOT / ".venv-peers/tgb"
EVALUATED = 2000  # Events whose scores py-tgb ranks too.


def show_ranking(what, result, at_least=None):
    ranking = result["ranking"]
    rules = f"recency {ranking['recency_mrr']:.2%}, EdgeBank {ranking['edgebank_mrr']:.2%}"
    show(f"{what} ({rules})", 100 * ranking["mrr"], "% MRR", at_least=at_least)


def real_networks(folder):
    def lcl():
        return train("data=mathoverflow", "evidence=false", CONTEXTLOGIT_CACHE=folder)[0]["seconds"]["total"]

    show_ranking("college-msg", train(LINKS, "data=college-msg")[0], 61)
    show_ranking("email-eu", train(LINKS, "data=email-eu")[0], 54)
    show_ranking("tgbl-wiki in batches of 200", train(LINKS, "data=tgbl-wiki", "data.update_every=200")[0])
    result, gigabytes = train(LINKS, "data=tgbl-wiki")
    show_ranking("tgbl-wiki", result, 83.5)
    seconds, plain = result["seconds"]["total"], min(lcl(), lcl())  # The first fills the cache.
    show(f"  its run, {seconds:.1f} s", seconds / plain, f"times the LCL's {plain:.1f} s on mathoverflow", at_most=3)
    show("  peak", gigabytes, "GB", at_most=2)


def write_network(path, nodes, events):
    """Senders of unequal activity, who mostly write within a circle of their own, and otherwise to the popular."""
    random = np.random.default_rng(0)
    activity, popularity = random.lognormal(size=nodes), random.lognormal(sigma=2, size=nodes)
    senders, strangers = (random.choice(nodes, events, p=each / each.sum()) for each in (activity, popularity))
    senders[:nodes] = random.permutation(nodes)
    friends = (senders + random.choice([-1, 1], events) * random.geometric(0.3, events)) % nodes
    receivers = np.where(random.random(events) < 0.6, friends, strangers)
    times = np.sort(random.integers(1_600_000_000, 1_630_000_000, events))
    pd.DataFrame({"source": senders, "target": receivers, "time": times}).to_parquet(path)


def growth(folder):
    """A hundredth of the events get a set, so the fit grows tenfold too. The features count every event."""

    def cost(nodes):
        write_network(path := Path(folder, "events.parquet"), nodes, 10 * nodes)
        result, gigabytes = train(
            LINKS, f"data.path={path}", f"data.max_choices={nodes // 10}", "data.max_ranked=1000000"
        )
        return sum(result["seconds"][part] for part in ("data", "fit", "holdout")), gigabytes

    (tenth, _), (seconds, gigabytes) = cost(100_000), cost(1_000_000)
    what = f"reading and fitting a million nodes and ten million events, {seconds:.1f} s"
    show(what, seconds / tenth, f"times a tenth's {tenth:.1f} s", at_most=13)
    show("  peak of the whole run", gigabytes, "GB", at_most=8)


def tgb_python():
    """py-tgb has an environment of its own, with only what its evaluator imports."""
    if not (TGB / "installed").exists():
        venv.create(TGB, with_pip=True)
        for packages in (["--no-deps", "py-tgb==2.3.0"], ["scikit-learn", "pandas"]):
            subprocess.run([TGB / "bin/pip", "install", "--quiet", "--no-warn-conflicts", *packages], check=True)
        (TGB / "installed").touch()
    return TGB / "bin/python"


def against_py_tgb(folder):
    """A model's scores, recency's and EdgeBank's, on an even spread of tgbl-wiki's test events."""
    from contextlogit import MNL, fit
    from contextlogit.analysis.ranking import ranks, scores

    data = network("tgbl-wiki", "data.max_choices=20000", "data.means=false")
    model, links, events = fit(MNL(), data.split.train).model, data.links, data.links.events
    numbers = links.parts[2][:: len(links.parts[2]) // EVALUATED]
    every = np.stack(list(scores(model.log_probabilities, links, numbers, links.rows(numbers, None), False)))
    path = Path(folder, "scores.npz")
    np.savez(
        path,
        scores=every.reshape(3, len(numbers), -1),
        numbers=numbers,
        sender=events.sender,
        receiver=events.receiver - events.first_receiver,
        time=events.time,
    )
    command = [tgb_python(), ROOT / "benchmarks/tgb_evaluate.py", path]
    theirs = np.array(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()[-3:], float)
    ours = (1 / ranks(model.log_probabilities, links, numbers, means=False)).mean(1)
    show("largest gap from py-tgb's MRR", abs(ours - theirs).max() * 1e6, "millionths", at_most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        # A child starts from its parent's peak size, so this process stays small for as long as it can.
        real_networks(scratch)
        growth(scratch)
        against_py_tgb(scratch)
